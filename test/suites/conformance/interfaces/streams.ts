import { Readable } from 'node:stream';
import { DeadObjectError, release } from 'loopwire';
import { from, lastValueFrom, take, toArray } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { collectUntil } from '../../../support/gc.js';
import { collect, endlessOnes, range } from '../../../support/streams.js';

const DONE = { done: true, value: undefined };

export function streamTests(service) {
  describe('streams', () => {
    it.each([0, 1, 8, 9, 5000])('give %i items in order, and then end', async (count) => {
      expect(await collect(service.streams.range(0, count))).toEqual(range(0, count));
    });

    it('never mix', async () => {
      const starts = [0, 1000, 2000, 3000];
      const all = await Promise.all(
        starts.map((start) => collect(service.streams.range(start, start + 700))),
      );
      expect(all).toEqual(starts.map((start) => range(start, start + 700)));
    });

    it('serve reads that do not wait for each other in turn', async () => {
      const stream = service.streams.range(0, 20);
      const results = await Promise.all(range(0, 22).map(() => stream.next()));
      expect(results).toEqual([...range(0, 20).map((value) => ({ done: false, value })), DONE, DONE]);
    });

    it('give the items before an error, then the error, once', async () => {
      const stream = service.streams.failing(2);
      expect([await stream.next(), await stream.next()]).toMatchObject([{ value: 0 }, { value: 1 }]);
      await expect(stream.next()).rejects.toMatchObject({ name: 'QuotaError', code: 'OVER_QUOTA' });
      expect(await stream.next()).toEqual(DONE);
    });

    it('give a throw of the method to the first read', async () => {
      await expect(service.streams.refusing().next()).rejects.toThrow('No such log.');
    });

    it('fail at an item that cannot cross, and stop their producer', async () => {
      const stream = service.streams.unsendable('unsendable');
      expect(await stream.next()).toMatchObject({ value: 1 });
      await expect(stream.next()).rejects.toThrow(/(test\.Streams|loopwire\.Exposed)\.unsendable/);
      await service.streams.ended('unsendable');
    });

    it('copy each item as it is made', async () => {
      expect((await collect(service.streams.reusing())).map((bytes) => bytes[0])).toEqual([0, 1, 2]);
    });

    it('stop within their window when left, and clean up once', async () => {
      const stream = service.streams.endless('left');
      for await (const value of stream) if (value === 2) break;
      await stream.close();
      const { produced, cleanUps } = await service.streams.progress('left');
      expect(produced).toBeLessThanOrEqual(24);
      expect(cleanUps).toBe(1);
    });

    it.each([
      ['items', undefined, 2000, 512],
      ['bytes', 1024 * 1024, 5, 2],
    ])('hold their producer back by %s while the reader rests', async (key, size, reads, window) => {
      await using stream = service.streams.endless(key, size);
      for (let read = 0; read < reads; read++) await stream.next();
      for (let turn = 0; turn < 10; turn++) await service.streams.progress(key);
      expect((await service.streams.progress(key)).produced - reads).toBeLessThanOrEqual(window);
    });

    it('can be left while their producer waits for ever, which ends a waiting read', async () => {
      const stream = service.streams.idle();
      expect(await stream.next()).toMatchObject({ value: 'first' });
      const waiting = stream.next();
      await stream.close();
      expect(await waiting).toEqual(DONE);
    });

    it('stop when closed before they have opened', async () => {
      await service.streams.endless('unopened').close();
      await expect(service.streams.ended('unopened')).resolves.toBeUndefined();
    });

    it('stop when their signal aborts, and drop what is unread', async () => {
      const controller = new AbortController();
      const stream = service.streams.endless('aborted', controller.signal);
      await stream.next();
      controller.abort('enough');
      await expect(stream.next()).rejects.toBe('enough');
      await service.streams.ended('aborted');
    });

    it('stop when released', async () => {
      const stream = service.streams.endless('released');
      await stream.next();
      release(stream);
      await expect(stream.next()).rejects.toThrow(DeadObjectError);
      await service.streams.ended('released');
    });

    it('stop when collected', async () => {
      await service.streams.endless('collected').next();
      expect(
        await collectUntil(async () => (await service.streams.progress('collected')).cleanUps === 1),
      ).toBe(true);
    });

    it('cancel a ReadableStream that is waiting', async () => {
      for await (const value of service.streams.readable('readable')) if (value === 'first') break;
      expect(await service.streams.progress('readable')).toMatchObject({ cleanUps: 1 });
    });

    it('are taken as they are by rxjs.from() and Readable.from()', async () => {
      const firstThree = from(service.streams.endless('rxjs')).pipe(take(3), toArray());
      expect(await lastValueFrom(firstThree)).toEqual([0, 1, 2]);
      expect(await Readable.from(service.streams.endless('node')).take(3).toArray()).toEqual([0, 1, 2]);
      await Promise.all([service.streams.ended('rxjs'), service.streams.ended('node')]);
    });

    it('cross inside arguments and results', async () => {
      const { low, high } = await service.streams.nested();
      expect(await collect(high[0])).toEqual([10, 11, 12]);
      expect(await service.streams.sum({ numbers: low })).toBe(3);
      expect(await service.streams.sum({ numbers: Readable.from(range(0, 1000)) })).toBe(499_500);
    });

    it('give each reader all the items of a source that starts anew', async () => {
      const iterable = { [Symbol.asyncIterator]: () => Readable.from([1, 2, 3])[Symbol.asyncIterator]() };
      const sums = [iterable, iterable].map((numbers) => service.streams.sum({ numbers }));
      expect(await Promise.all(sums)).toEqual([6, 6]);
    });

    it('run both ways at once', async () => {
      const doubled = service.streams.doubled(service.streams.range(0, 300));
      expect(await collect(doubled)).toEqual(range(0, 300).map((value) => value * 2));
    });

    it("stop the caller's producer when the service leaves", async () => {
      const { ones, stopped } = endlessOnes();
      expect(await service.streams.first(ones)).toBe(1);
      expect(await stopped).toBe('stopped');
    });
  });
}
