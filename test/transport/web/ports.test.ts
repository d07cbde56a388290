import { setImmediate } from 'node:timers/promises';
import fc from 'fast-check';
import {
  defineInterface,
  TransactionTooLargeError,
  DeadObjectError,
  IllegalArgumentError,
  openSession,
  TimeoutError,
  transfer,
} from 'loopwire';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { binderOf, echoBinder } from '../../support/binders.js';
import { next, parcelOf } from '../../support/messages.js';
import { echo } from '../calls.js';

function channel() {
  const { port1, port2 } = new MessageChannel();
  onTestFinished(() => port1.close());
  return [port1, port2];
}

async function pair(root = echoBinder(), [near, far] = channel()) {
  const [client, server] = await Promise.all([openSession(near), openSession(far, { root })]);
  return { client, server, near, far };
}

describe('a session over a port', () => {
  it('lets each end serve the other', async () => {
    const [near, far] = channel();
    const sessions = await Promise.all([
      openSession(near, { root: echoBinder() }),
      openSession(far, { root: () => echoBinder() }),
    ]);
    expect(await Promise.all(sessions.map(echo))).toEqual([0, 1]);
  });

  it('opens though one end starts late, and another listener has taken the first greeting', async () => {
    const [near, far] = channel();
    const early = openSession(near);
    await next(far, 'message');
    await openSession(far, { root: echoBinder() });
    expect(await echo(await early, 'late')).toBe('late');
  });

  it('opens though an attempt that timed out has left its messages in the channel', async () => {
    const ports = channel();
    await expect(openSession(ports[0], { timeout: 1 })).rejects.toThrow(TimeoutError);
    expect(await echo((await pair(echoBinder(), ports)).client, 'again')).toBe('again');
  });

  it('gives up at its signal, and when the port closes', async () => {
    const [near, far] = channel();
    await expect(openSession(near, { signal: AbortSignal.abort(new Error('enough')) })).rejects.toThrow(
      'enough',
    );
    const opening = openSession(near);
    far.close();
    await expect(opening).rejects.toThrow(DeadObjectError);
    await expect(openSession(near)).rejects.toThrow(/closed/);
  });

  it('leaves other messages alone, and the port open when it ends', async () => {
    const { client, near, far } = await pair();
    const others = [
      null,
      'text',
      7,
      [],
      ['loopwire'],
      { loopwire: 1 },
      new ArrayBuffer(24),
      new Uint8Array(3),
    ];
    const seen = [];
    far.on('message', (message) => seen.push(message));
    for (const message of others) near.postMessage(message);
    expect(await echo(client, 'unharmed')).toBe('unharmed');
    await client.close();
    near.postMessage('after');
    await expect.poll(() => seen).toEqual(expect.arrayContaining([...others, 'after']));
  });

  it('ends when a fresh instance takes its place, which a new session then reaches', async () => {
    const { client, near, far } = await pair(binderOf(() => new Promise(() => {})));
    const pending = echo(client, 1).catch((error) => error);
    const closed = next(client, 'close');
    const fresh = openSession(far, { root: echoBinder() });
    expect((await closed).message).toMatch(/fresh instance/);
    expect(await pending).toBeInstanceOf(DeadObjectError);
    await expect(echo(client, 2)).rejects.toThrow(DeadObjectError);
    expect(await echo(await openSession(near), 3)).toBe(3);
    expect((await fresh).closed).toBe(false);
  });

  it('refuses the second of two that wait at one end', async () => {
    const [near, far] = channel();
    const outcomes = await Promise.allSettled([openSession(near), openSession(near), openSession(far)]);
    expect(outcomes.map(({ status }) => status)).toEqual(['fulfilled', 'rejected', 'fulfilled']);
  });

  it('ends if its peer posts something that is no batch', async () => {
    const [near, far] = channel();
    const post = vi.spyOn(far, 'postMessage');
    const { client } = await pair(echoBinder(), [near, far]);
    far.postMessage([...post.mock.lastCall[0].slice(0, 3), 2 ** 40]);
    expect((await next(client, 'close')).message).toMatch(/other than a buffer/);
  });

  it('sends a flood of calls in a few transferred buffers', async () => {
    const { client, near } = await pair();
    const post = vi.spyOn(near, 'postMessage');
    const start = performance.now();
    await Promise.all(Array.from({ length: 300 }, (_, index) => echo(client, index)));
    const [[message, transferred]] = post.mock.calls;
    // Each millisecond earns one more write.
    expect(post.mock.calls.length).toBeLessThan(24 + performance.now() - start);
    expect(message).toContain(transferred[0]);
    expect(transferred[0].byteLength).toBe(0);
  });

  it('moves a buffer that is marked by transfer(), beside a small batch', async () => {
    const { client, near } = await pair();
    const sizes = [];
    const postMessage = near.postMessage.bind(near);
    near.postMessage = (message, transferred) => {
      sizes.push(...transferred.map(({ byteLength }) => byteLength));
      postMessage(message, transferred);
    };
    const large = new Uint8Array(4_000_000).fill(9);
    const echoed = await echo(client, { large: transfer(large) });
    expect([large.length, echoed.large.length, echoed.large.at(-1)]).toEqual([0, 4_000_000, 9]);
    expect(sizes.filter((size) => size > 1000)).toEqual([4_000_000]);
  });

  it("copies a large argument or result that is not marked, and shows none of its buffer's other bytes", async () => {
    const Echo = defineInterface('test.IEcho', { echo: 'call' });
    const proxy = Echo.asInterface((await pair(Echo.stub({ echo: (value) => value }))).client.root);
    const whole = Uint8Array.from({ length: 400_000 }, (_, index) => index % 251);
    const [part, words] = [whole.subarray(8, 100_008), new Uint32Array(whole.buffer, 16, 4)];
    const echoing = proxy.echo({ part, words, odd: whole.subarray(200_001, 300_001) });
    const expected = [part.slice(), words.slice(), whole.slice(200_001, 300_001)];
    whole.fill(0);
    const echoed = await echoing;
    expect(Object.values(echoed).map(String)).toEqual(expected.map(String));
    expect(echoed.words.buffer).toBe(echoed.part.buffer);
    expect([whole.length, echoed.part.buffer.byteLength]).toEqual([400_000, 100_000]);
    const halves = [new Uint8Array(40_000_000), new Uint8Array(40_000_000)];
    await expect(proxy.echo(halves)).rejects.toThrow(TransactionTooLargeError);
  });

  it('sends only its own bytes of a pooled buffer, and leaves the pool intact', async () => {
    const { client } = await pair();
    const [sent, neighbour] = [Buffer.from('public'), Buffer.from('secret')];
    expect(sent.buffer.byteLength).toBeGreaterThan(1000);
    const { bytes } = await echo(client, { bytes: transfer(sent) });
    expect(Buffer.from(bytes.buffer).toString()).toBe('public');
    expect([neighbour.toString(), Buffer.from('new').toString()]).toEqual(['secret', 'new']);
  });

  it('keeps the order of batches, whether they are posted or take the shared memory', async () => {
    let arrived = [];
    const { client } = await pair(binderOf((code) => void arrived.push(code)));
    const step = fc.record({ size: fc.constantFrom(0, 100, 16_300, 70_000), wait: fc.nat(2) });
    const property = fc.asyncProperty(fc.array(step, { maxLength: 30, size: 'max' }), async (steps) => {
      arrived = [];
      const calls = [];
      for (const [index, { size, wait }] of steps.entries()) {
        calls.push(
          client.root.transact(
            index + 1,
            parcelOf((data) => data.writeByteArray(new Uint8Array(size))),
          ),
        );
        await [undefined, setImmediate(), calls.at(-1)][wait];
      }
      await Promise.all(calls);
      expect(arrived).toEqual(steps.map((_, index) => index + 1));
    });
    await fc.assert(property, { seed: 5, numRuns: 40 });
  });
});

describe('openSession', () => {
  it.each([undefined, null, 7, 'ws://127.0.0.1', {}, { postMessage() {} }, { write() {} }])(
    'refuses %j',
    async (endpoint) => {
      await expect(openSession(endpoint)).rejects.toThrow(IllegalArgumentError);
    },
  );

  it.each([undefined, '*', '/', 'null', 'https://example.com/page', 'https://*.example.com'])(
    'refuses a window with the origin %s',
    async (origin) => {
      const window = { postMessage: vi.fn() };
      await expect(openSession(Object.assign(window, { window }), { origin })).rejects.toThrow(
        /exact origin/,
      );
      expect(window.postMessage).not.toHaveBeenCalled();
    },
  );

  it('refuses an origin that it cannot check', async () => {
    await expect(openSession(channel()[0], { origin: 'https://example.com' })).rejects.toThrow(
      /only for a window/,
    );
  });
});
