import assert from 'node:assert/strict';
import { Handler, Looper, Message, Messenger, transfer } from 'loopwire';
import { createSessionPair } from 'loopwire/testing';
import { deathOf } from '../../../../support/messages.js';
import { Counter } from '../interfaces.js';
import { call, send, serveMethods } from '../methods.js';
import { eventually, extended, gate, pair, upTo } from '../setup.js';

async function connect() {
  const shared = await extended();
  return { ...shared, counter: Counter.asInterface(await shared.device.services.getService('test.counter')) };
}

export const scenarios = {
  async "JavaScript's values and errors cross"() {
    const { counter, service } = await connect();
    const value = { map: new Map([[1n, new Date(5)]]), set: new Set([undefined]), service };
    assert.deepEqual(await counter.echo(value), value);
    await assert.rejects(counter.fail(), {
      name: 'RangeError',
      code: 'FAR',
      cause: new TypeError('the root cause'),
    });
    await assert.rejects(call(service, 'bytes', 2 ** 20), { name: 'TransactionTooLargeError' });
  },

  async 'transferred buffers are copied along, in calls and replies, and count towards the limit'() {
    const make = (size) => ({
      odd: new Uint8Array(size).fill(7),
      floats: Float64Array.of(1.5),
      none: new ArrayBuffer(0),
    });
    const moved = (value) => (Object.values(value).forEach(transfer), value);
    const { proxy } = await pair(serveMethods({ echo: (value, binder) => [moved(value), binder] }), {
      extended: true,
    });
    const [value, binder] = await call(proxy, 'echo', moved(make(70_001)), proxy);
    assert.deepEqual(value, make(70_001));
    assert.equal(binder, proxy);
    await assert.rejects(call(proxy, 'echo', moved(make(2 ** 20))), { name: 'TransactionTooLargeError' });
  },

  async "a session's Message is relayed with the buffers that travelled beside it"() {
    const { device } = await extended();
    const sessions = await createSessionPair(await device.services.getService('test.inbox'));
    const make = () => ({ large: new Uint8Array(100_000).fill(7), small: Uint8Array.of(1, 2, 3) });
    const sent = make();
    transfer(sent.small);
    const answer = gate();
    const message = Message.obtain(null, 1, sent);
    message.replyTo = new Messenger(new Handler(({ obj }) => answer.open(obj)));
    new Messenger(sessions.client.root).send(message);
    assert.deepEqual(await answer, make());
    await sessions.close();
  },

  async 'a two-way call does not overtake the one-way calls before it'() {
    const { counter } = await connect();
    for (let round = 1; round <= 3; round++) {
      for (let index = 0; index < 100; index++) counter.add(1);
      assert.equal(await counter.total(), 100 * round);
    }
  },

  async 'a process whose threads all hold calls gives that order up, and does not hang'() {
    const relay = () => (send(third, 'echo', 1), call(third, 'echo', 'passed'));
    const { proxy, server } = await pair(serveMethods({ relay }), { extended: true, maxThreads: 1 });
    const third = await server.services.getService('test');
    assert.equal(await call(proxy, 'relay'), 'passed');
  },

  async 'functions, streams and signals cross by reference'() {
    const { counter, service } = await connect();
    const heard = [];
    await counter.each(upTo(3), (value) => void heard.push(value));
    assert.deepEqual(heard, upTo(3));
    for await (const number of counter.count()) if (number === 100) break;
    const controller = new AbortController();
    const started = gate();
    const waiting = assert.rejects(counter.untilAborted(controller.signal, started.open), /enough/);
    await started;
    controller.abort(new Error('enough'));
    await waiting;
    const notes = [];
    await eventually(
      async () => (notes.push(...(await call(service, 'takeNotes'))), notes),
      ['stopped', 'enough'],
    );
  },

  async 'a request rejects with what its handler threw'() {
    const { device } = await extended();
    const inbox = new Messenger(await device.services.getService('test.inbox'));
    assert.deepEqual((await inbox.request(Message.obtain(null, 1, new Set([1])))).obj, new Set([1]));
    await assert.rejects(inbox.request(Message.obtain(null, 0)), {
      name: 'RangeError',
      message: 'what is 0',
    });
  },

  async 'a Messenger dies alone when its looper quits'() {
    const looper = new Looper();
    const { proxy, server } = await pair(new Messenger(new Handler(looper, () => {})), { extended: true });
    const died = deathOf(proxy);
    assert.equal(await proxy.pingBinder(), true);
    looper.quit();
    assert.match((await died).message, /looper/i);
    await eventually(() => server.services.checkService('pair'), null);
  },
};
