import { once } from 'node:events';
import { PassThrough } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { defineInterface, QueueFullError } from 'loopwire';
import * as rxjs from 'rxjs';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { deferred } from '../support/binders.js';
import { eventually } from '../support/eventually.js';
import { collectUntil } from '../support/gc.js';
import { collect, range } from '../support/streams.js';

const Feed = defineInterface('test.Feed', { open: 'stream' });
const streamOf = (open) => Feed.asInterface(Feed.stub({ open })).open();

afterEach(() => vi.restoreAllMocks());

it('a first item that cannot cross fails the stream with its own error', async () => {
  await expect(streamOf(() => [{ tag: Symbol() }]).next()).rejects.toThrow(/tag/);
});

describe('an Observable', () => {
  it('gives all that it emits at once, or later', async () => {
    expect(await collect(streamOf(() => rxjs.range(0, 20_000)))).toEqual(range(0, 20_000));
    expect(await collect(streamOf(() => rxjs.of(1, 2).pipe(rxjs.observeOn(rxjs.asyncScheduler))))).toEqual([
      1, 2,
    ]);
  });

  it('gives its error after its items', async () => {
    const stream = streamOf(() =>
      rxjs.concat(
        rxjs.of(1),
        rxjs.throwError(() => new RangeError('Dry.')),
      ),
    );
    expect(await stream.next()).toMatchObject({ value: 1 });
    await expect(stream.next()).rejects.toThrow(RangeError);
  });

  it('is unsubscribed when its reader leaves', async () => {
    const subject = new rxjs.BehaviorSubject('now');
    for await (const _ of streamOf(() => subject)) {
      expect(subject.observed).toBe(true);
      break;
    }
    expect(subject.observed).toBe(false);
  });

  it('that runs too far ahead is unsubscribed, and its reader gets the error after the items that were kept', async () => {
    const subject = new rxjs.BehaviorSubject(0);
    const stream = streamOf(() => subject);
    await stream.next();
    for (let sent = 0; sent < 20; sent++) subject.next(new Uint8Array(1024 * 1024));
    expect(subject.observed).toBe(false);
    for (let kept = 0; kept < 16; kept++) expect((await stream.next()).done).toBe(false);
    await expect(stream.next()).rejects.toThrow(QueueFullError);
  });
});

it('a ReadableStream gives its chunks, and its error', async () => {
  expect(await collect(streamOf(() => ReadableStream.from([1, 2])))).toEqual([1, 2]);
  const broken = new ReadableStream({ pull: (controller) => controller.error(new RangeError('Dry.')) });
  await expect(collect(streamOf(() => broken))).rejects.toThrow(RangeError);
});

it('a Node stream is destroyed when its reader leaves, though it is waiting', async () => {
  const source = new PassThrough({ objectMode: true });
  source.write('first');
  const closed = once(source, 'close');
  for await (const _ of streamOf(() => source)) break;
  await closed;
  expect(source.destroyed).toBe(true);
});

it('a reader that stalls after its first item lets the source run no further than two batches', async () => {
  let produced = 0;
  const firstBatchMade = deferred();
  const stream = streamOf(function* () {
    for (;;) {
      if (++produced === 8) firstBatchMade.resolve();
      yield produced;
    }
  });
  await stream.next();
  await firstBatchMade.promise;
  await nextTurn();
  await stream.next();
  await nextTurn();
  await stream.close();
  expect(produced).toBe(8 + 16);
});

it('an endless local stream lets timers run', async () => {
  const signal = AbortSignal.timeout(1);
  const stream = streamOf(function* () {
    for (;;) yield 1;
  });
  for await (const _ of stream) if (signal.aborted) break;
  expect(await stream.next()).toMatchObject({ done: true });
});

it('an error in the clean-up is a warning, and the reader still leaves', async () => {
  const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
  const stream = streamOf(
    () => new ReadableStream({ pull: (controller) => controller.enqueue(1), cancel: () => JSON.parse('{') }),
  );
  await stream.next();
  await stream.close();
  await eventually(() => expect(warn).toHaveBeenCalledExactlyOnceWith('loopwire:', expect.any(SyntaxError)));
});

it('a stream that fails to open is a warning only if no one reads it', async () => {
  const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
  await expect(collect(streamOf(() => Promise.reject(new Error('Read.'))))).rejects.toThrow('Read.');
  streamOf(() => Promise.reject(new Error('Unread.')));
  expect(await collectUntil(() => warn.mock.calls.length > 0)).toBe(true);
  expect(warn.mock.calls.map(([, warning]) => warning.message)).toEqual(['Unread.']);
});
