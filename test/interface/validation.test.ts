import { defineChannel, defineInterface, IllegalArgumentError, newDispatcher, newEmitter } from 'loopwire';
import * as valibot from 'valibot';
import { describe, expect, it, vi } from 'vitest';
import { z } from 'zod';

const LIBRARIES = {
  zod: {
    user: z.object({ name: z.string().trim(), tags: z.array(z.string()).default([]) }),
    even: z.number().refine(async (value) => value % 2 === 0, 'must be even'),
    numbers: z.array(z.number()),
  },
  valibot: {
    user: valibot.object({
      name: valibot.pipe(valibot.string(), valibot.trim()),
      tags: valibot.optional(valibot.array(valibot.string()), []),
    }),
    even: valibot.pipeAsync(
      valibot.number(),
      valibot.checkAsync(async (value) => value % 2 === 0, 'must be even'),
    ),
    numbers: valibot.array(valibot.number()),
  },
};

describe.each(Object.entries(LIBRARIES))('a validator from %s', (_, { user, even, numbers }) => {
  const Users = defineInterface('test.Users', {
    save: { kind: 'call', params: [even, { schema: user, name: 'user' }] },
    sum: { kind: 'call', params: [{ schema: numbers, rest: true }] },
  });
  const save = vi.fn((...values) => values);
  const stub = Users.stub({ save, sum: (...values) => values.reduce((sum, value) => sum + value) });
  // The caller's table has no validators: they are the service's guard.
  const users = defineInterface('test.Users', { save: 'call', sum: 'call' }).asInterface(stub);

  it('gives the method its output', async () => {
    expect(await users.save(2, { name: ' Ada ', admin: true })).toEqual([2, { name: 'Ada', tags: [] }]);
    expect(await users.sum(1, 2, 3)).toBe(6);
  });

  it('keeps a bad or missing argument from the method, and gives the path to the fault', async () => {
    save.mockClear();
    const error = await users.save(2, { name: 'Ada', tags: ['a', 7] }).catch((error) => error);
    expect(error).toBeInstanceOf(IllegalArgumentError);
    expect(error.message).toContain('test.Users.save, argument user is not valid: tags.1: ');
    expect(error.issues).toEqual([{ path: ['tags', '1'], message: expect.any(String) }]);
    await expect(users.save(3, { name: 'Ada' })).rejects.toThrow('argument 1 is not valid: must be even');
    await expect(users.save(2)).rejects.toThrow('argument user');
    await expect(users.sum(1, '2')).rejects.toThrow(IllegalArgumentError);
    expect(save).not.toHaveBeenCalled();
  });

  it('lists few issues of a value that has many', async () => {
    const error = await users.save(2, { name: 'Ada', tags: Array(1000).fill(7) }).catch((error) => error);
    expect(error.issues).toHaveLength(10);
  });

  it('guards a channel too, whose calls keep their order', async () => {
    const Log = defineChannel('Log', { checked: [even], plain: true });
    const seen = [];
    const note = (value) => seen.push(value);
    const dispatcher = newDispatcher(Log, { checked: note, plain: note });
    const outcomes = [];
    const log = newEmitter(Log, { send: (message) => outcomes.push(dispatcher.handle(message)) });
    log.checked(2);
    log.checked(3);
    log.plain(4);
    expect((await Promise.allSettled(outcomes))[1].reason.message).toContain('Log.checked, argument 1');
    expect(seen).toEqual([2, 4]);
  });
});

it('a validator that throws fails that call alone', async () => {
  const broken = { '~standard': { validate: async (value) => ({ value: JSON.parse(value) }) } };
  const Parser = defineInterface('test.Parser', { parse: { kind: 'call', params: [broken] } });
  const parser = Parser.asInterface(Parser.stub({ parse: (value) => value }));
  const [bad, good] = await Promise.allSettled([parser.parse('{'), parser.parse('1')]);
  expect([bad.reason.name, good.value]).toEqual(['SyntaxError', 1]);
});
