import { DeadObjectError, expose, TimeoutError, wrap } from 'loopwire';
import { describe, expect, it } from 'vitest';
import { collect } from '../../../support/streams.js';

export function exposedTests(service, local) {
  describe('exposed objects', () => {
    it('answer each method, in the order of the calls', async () => {
      const { wrapped } = service;
      const calls = [
        wrapped.note(1),
        wrapped.noting(2),
        wrapped.note(3),
        wrapped.echo(),
        wrapped.count(0, 0),
      ];
      expect(await wrapped.takeNotes()).toEqual([1, 2, 3]);
      expect(await Promise.all(calls.slice(3))).toEqual([undefined, 2]);
      await calls[1].close();
    });

    it('pass on what a method throws', async () => {
      await expect(service.wrapped.fail()).rejects.toMatchObject({ name: 'QuotaError', code: 'OVER_QUOTA' });
    });

    it.each(['missing', '_hidden'])('reject a call to %s with its name', async (name) => {
      const expected = {
        code: 'UNKNOWN_TRANSACTION',
        message: `The exposed object has no method "${name}".`,
      };
      await expect(service.wrapped[name]()).rejects.toMatchObject(expected);
      await expect(collect(service.wrapped[name]())).rejects.toMatchObject(expected);
    });

    it('give a stream to a caller that awaits it first', async () => {
      expect(await collect(await service.wrapped.range(0, 3))).toEqual([0, 1, 2]);
    });

    it('fail the read of a result that is no stream', async () => {
      await expect(collect(service.wrapped.echo(1))).rejects.toThrow(/echo .* must return an iterable/);
    });

    it('arrive wrapped in results, arguments, callbacks and stream items', async () => {
      const { wrapped } = service;
      expect(await (await wrapped.counters()).list[0].get('deep').add(1)).toBe(1);
      expect(await wrapped.addToNested({ list: [expose({ add: (amount) => amount + 10 })] }, 2)).toBe(12);
      expect(await wrapped.offerCounter(({ counter }) => counter.add(3))).toBe(3);
      const [streamed] = await collect((await wrapped.counters()).stream);
      expect(await streamed.add(4)).toBe(4);
      const counters = await collect(wrapped.eachCounter('first', 'second'));
      expect(await Promise.all(counters.map((counter, index) => counter.add(index)))).toEqual([0, 1]);
    });

    it('arrive wrapped through a table too', async () => {
      const list = [expose({ add: (amount) => amount + 10 })];
      expect(await service.references.addToNested({ list }, 4)).toBe(14);
    });

    it('keep one identity, and come home as themselves', async () => {
      const { wrapped } = service;
      const shared = await wrapped.shared();
      expect(await wrapped.shared()).toBe(shared);
      expect(wrap(shared)).toBe(shared);
      expect(await wrapped.isMine(shared)).toBe(true);
      expect(await wrapped.echo(shared)).toBe(shared);
      const own = expose({});
      const originals = { own, callback() {}, stream: (async function* () {})() };
      const echoed = await wrapped.echo(originals);
      for (const [key, original] of Object.entries(originals)) expect(echoed[key]).toBe(original);
    });

    it.skipIf(local)('are released at the end of a using block', async () => {
      let kept;
      {
        using counter = await service.wrapped.counter('used');
        kept = counter;
      }
      await service.wrapped.released('used');
      await expect(kept.add(1)).rejects.toThrow(DeadObjectError);
    });

    it('are released if their reply comes too late', async () => {
      await expect(wrap(service.root, { timeout: 1 }).counterLater('late')).rejects.toThrow(TimeoutError);
      await service.wrapped.letGo('late');
      await expect(service.wrapped.released('late')).resolves.toBeUndefined();
    });

    it('are released if their stream is closed before they are sent', async () => {
      const stream = await service.wrapped.eachCounter('unsent');
      await service.wrapped.echo();
      await stream.close();
      await expect(service.wrapped.released('unsent')).resolves.toBeUndefined();
    });
  });
}
