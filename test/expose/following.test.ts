import { createPool, DeadObjectError, expose, keepConnected, wrap } from 'loopwire';
import { createSessionPair } from 'loopwire/testing';
import { describe, expect, it, onTestFinished } from 'vitest';
import { collect } from '../support/streams.js';

describe.each([
  ['a pool', (open) => createPool(open, { size: 1 })],
  ['keepConnected', keepConnected],
])('wrap of the root of %s', (_, follow) => {
  function start() {
    const pairs = [];
    const follower = follow(async () => {
      const instance = pairs.length;
      const service = {
        instance: () => instance,
        open: () => expose({ instance: () => instance }),
        *count() {
          for (let item = 0; item < 100; item++) yield item;
        },
        user() {},
      };
      const intercept = (call, next) => (call.method === 'user' ? call.metadata.user : next());
      pairs.push(await createSessionPair(expose(service, { intercept })));
      return pairs.at(-1).client;
    });
    follower.on('warning', () => {});
    onTestFinished(() => follower.close());
    const intercept = (call, next) => ((call.metadata.user = 'ada'), next());
    return { follower, pairs, api: wrap(follower.root, { intercept }) };
  }

  it('gives values, streams and objects, and keeps the metadata, for calls that waited', async () => {
    const { api } = start();
    const [user, items, object] = await Promise.all([api.user(), collect(api.count()), api.open()]);
    expect([user, items.length, await object.instance()]).toEqual(['ada', 100, 0]);
  });

  it('follows a restart, while an object stays with its own instance', async () => {
    const { api, pairs } = start();
    const object = await api.open();
    await Promise.all([pairs[0].server.close(), pairs[0].client.finished]);
    expect(await api.instance()).toBe(1);
    await expect(object.instance()).rejects.toThrow(DeadObjectError);
  });
});

it('a pool that closes lets a stream of a wrapped object finish', async () => {
  const items = Array.from({ length: 1000 }, (_, index) => index);
  const root = expose({ count: () => ReadableStream.from(items) });
  const pool = createPool(async () => (await createSessionPair(root)).client, { size: 1 });
  const stream = wrap(pool.root).count();
  await stream.next();
  const closed = pool.close();
  expect(await collect(stream)).toEqual(items.slice(1));
  await closed;
});
