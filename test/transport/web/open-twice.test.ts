import { Worker } from 'node:worker_threads';
import { DeadObjectError, openSession } from 'loopwire';
import { describe, expect, it, onTestFinished } from 'vitest';
import { binderOf, echoBinder } from '../../support/binders.js';
import { next, parcelOf } from '../../support/messages.js';
import { echo } from '../calls.js';

/** A Node port, or one with only the members that a browser's has. */
function channel(kind) {
  const { port1, port2 } = new MessageChannel();
  onTestFinished(() => port1.close());
  if (kind === 'Node port') return [port1, port2];
  const members = ['postMessage', 'addEventListener', 'removeEventListener'];
  return [Object.fromEntries(members.map((name) => [name, port1[name].bind(port1)])), port2];
}

const cleanUps = {
  'aborts the first'(endpoint, options) {
    const controller = new AbortController();
    const first = openSession(endpoint, { ...options, signal: controller.signal });
    controller.abort(new Error('unmounted'));
    return expect(first).rejects.toThrow('unmounted');
  },
  'closes the first when it opens': (endpoint, options) =>
    openSession(endpoint, options).then((first) => first.close()),
};

describe.each(['Node port', 'web port'])('opening twice on a %s', (kind) => {
  it.each(Object.keys(cleanUps))(
    'gives the peer one session, with the second root, if one %s',
    async (how) => {
      const [near, far] = channel(kind);
      const serving = openSession(far, { root: echoBinder() });
      const first = cleanUps[how](near, { root: binderOf(() => Promise.reject(new Error('stale'))) });
      const second = await openSession(near, { root: echoBinder() });
      await first;
      expect([await echo(second, 1), await echo(await serving, 2)]).toEqual([1, 2]);
      const closed = next(await serving, 'close');
      await second.close();
      expect(await closed).toBeUndefined();
    },
  );

  it('lets a closing session deliver all that was sent, before the next opens', async () => {
    const [near, far] = channel(kind);
    const arrived = [];
    const serving = openSession(far, { root: binderOf((code) => void arrived.push(code)) });
    const [first, server] = [await openSession(near), await serving];
    server.on('close', () => void openSession(far, { root: echoBinder() }));
    const data = parcelOf((data) => data.writeByteArray(new Uint8Array(500_000)));
    for (let count = 0; count < 10; count++) first.root.transactOneway(1, data);
    void first.close();
    expect(await echo(await openSession(near), 'next')).toBe('next');
    expect(arrived).toHaveLength(10);
  });
});

describe('two callers that both keep their session', () => {
  async function openBoth() {
    const [near, far] = channel('web port');
    return Promise.all([openSession(near), openSession(near), openSession(far, { root: echoBinder() })]);
  }

  it('can each use it, until the last has closed', async () => {
    const [first, second, server] = await openBoth();
    await second.close();
    await second.close();
    expect([await echo(first, 1), first.closed, second.closed]).toEqual([1, false, true]);
    await Promise.all([next(server, 'close'), first.close()]);
    await expect(echo(first, 2)).rejects.toThrow(DeadObjectError);
  });

  it('both learn of its end', async () => {
    const [first, second, server] = await openBoth();
    await Promise.all([next(first, 'close'), next(second, 'close'), server.close()]);
    expect([first.closed, second.closed]).toEqual([true, true]);
  });
});

it.each([...Object.keys(cleanUps), 'leaves the first open'])(
  "opening twice on Node's Worker works if one %s",
  async (how) => {
    const worker = new Worker(new URL('../../fixtures/ports/opens-once.js', import.meta.url));
    onTestFinished(() => worker.terminate());
    const first = (cleanUps[how] ?? openSession)(worker);
    const second = await openSession(worker);
    await first;
    expect(await second.root.pingBinder()).toBe(true);
  },
);
