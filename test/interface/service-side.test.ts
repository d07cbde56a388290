import { DeadObjectError, defineInterface, release } from 'loopwire';
import { createSessionPair } from 'loopwire/testing';
import { expect, it, onTestFinished } from 'vitest';
import { Counter, createRoot, References } from '../fixtures/conformance/interfaces.js';
import { next } from '../support/messages.js';
import { endlessOnes } from '../support/streams.js';

async function connect(root) {
  const pair = await createSessionPair(root);
  onTestFinished(() => pair.close());
  return pair;
}

it("an owner's count returns to its start after 1,000 objects, the last of them held at the disconnect", async () => {
  const { client, server } = await connect(createRoot());
  const references = References.asInterface(client.root);
  const { exports } = server.stats();
  const held = [];
  for (let index = 0; index < 1000; index++) {
    const counter = Counter.asInterface(await references.counter());
    await counter.add(1);
    if (index < 997) release(counter);
    else held.push(counter);
  }
  expect(server.stats().exports).toBe(exports + 3);
  await Promise.all([client.close(), next(server, 'close')]);
  expect(server.stats().exports).toBe(0);
  await expect(held[0].add(1)).rejects.toThrow(DeadObjectError);
});

it("the service's session warns of a one-way method that throws, and of a callback whose failure is ignored", async () => {
  const Events = defineInterface('test.Events', { fail: 'oneway', notify: 'oneway' });
  const { client, server } = await connect(
    Events.stub({ fail: () => JSON.parse('{'), notify: (listener) => void listener() }),
  );
  const events = Events.asInterface(client.root);
  events.fail();
  expect((await next(server, 'warning')).message).toContain('test.Events.fail');
  events.notify(() => Promise.reject(new RangeError('Not now.')));
  expect(await next(server, 'warning')).toMatchObject({ name: 'RangeError', message: 'Not now.' });
});

it('a producer that is waiting for its reader stops when the link is cut', async () => {
  const Feed = defineInterface('test.Feed', { open: 'stream' });
  const { ones, stopped } = endlessOnes();
  const { client, line } = await connect(Feed.stub({ open: () => ones }));
  await using stream = Feed.asInterface(client.root).open();
  await stream.next();
  line.cut();
  expect(await stopped).toBe('stopped');
});
