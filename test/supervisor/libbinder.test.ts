import { DeadObjectError, defineInterface } from 'loopwire';
import * as codecs from 'loopwire/codecs';
import { connect } from 'loopwire/node';
import { expect, it } from 'vitest';
import { startServer } from '../session/libbinder/sessions.js';
import { startPool } from './in-memory.js';

const Doubler = defineInterface('test.Doubler', {
  double: { kind: 'call', code: 1, params: [codecs.int], returns: codecs.int },
});

it('a pool of libbinder sessions takes calls before they open, and replaces one that is lost', async () => {
  const double = (number) => (number < 0 ? new Promise(() => dropAll()) : number * 2);
  const { server } = await startServer(Doubler.stub({ double }));
  const dropAll = () => [...server.sessions].forEach((session) => void session.close({ timeout: 0 }));
  const { pool } = startPool(() => connect(server.address, { libbinder: { extension: false } }), { size: 2 });
  const doubler = Doubler.asInterface(pool.root);
  expect(await Promise.all([1, 2, 3].map((number) => doubler.double(number)))).toEqual([2, 4, 6]);
  await pool.close();

  const single = startPool(() => connect(server.address, { libbinder: { extension: false } })).pool;
  await expect(Doubler.asInterface(single.root).double(-1)).rejects.toThrow(DeadObjectError);
  expect(await Doubler.asInterface(single.root).double(4)).toBe(8);
});
