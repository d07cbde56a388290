import { type AsyncContext, captureContext, runInContext } from '../../base/async-context.js';
import { swapCaller } from '../../base/caller.js';
import { IllegalArgumentError, IllegalStateError, QueueFullError } from '../../base/errors.js';
import { monotonicNow, nextTurn, startTimer } from '../../base/timers.js';
import { toError } from '../../base/warning.js';
import { Binder } from '../../binder/binder.js';
import type { Transaction } from '../../binder/transaction.js';
import type { Method } from '../../method/method.js';
import type { Subscribable } from '../../method/remote-types.js';
import { isBuffer } from '../../parcel/js/platform-objects.js';
import type { Parcel } from '../../parcel/parcel.js';
import { costOf } from '../../session/loopwire/object-frame.js';
import { END, FAILURE, ITEM, PULL, STOP } from './stream-protocol.js';
import { isReadOnce, openSource, type Source } from './stream-source.js';

/** Batches start small, for the reader that wants a few items, and double for the one that wants all. */
const FIRST_BATCH_ITEMS = 8;
const MOST_BATCH_ITEMS = 256;
const BATCH_BYTES = 256 * 1024;
/** An Observable cannot be paused, so what its reader has not taken is kept, up to this. */
const MOST_UNREAD_BYTES = 16 * 1024 * 1024;
/**
 * A source may compute for long in its next step, during which no pull can be read. So after each of this many items
 * in a group, the producer waits for the reader to fetch it.
 */
const GROUP = 5;
/** Milliseconds in the source that earn one more wait. A quicker source is batched after its first group. */
const SLOW_STEP = 20;
/** The most ms that it has to wait with. It earns them back in the source, so a far reader at worst halves its speed. */
const MOST_PATIENCE = 1000;

/**
 * The sending end of a stream. It fills one batch ahead of its reader. Items are written as they come, so a source
 * may reuse its buffer.
 */
export class StreamProducer extends Binder {
  readonly source: unknown;
  readonly #method: Method;
  /** The call that started the stream. It gives the layout of batches, and takes warnings. */
  #origin: Transaction | undefined;
  /** The context of that call, in which the source runs whoever pulls. */
  #context: AsyncContext | undefined;
  #iterator: Source | undefined;
  #cleanUp: (() => unknown) | undefined;
  /** Full batches, oldest first, and the bytes in them. */
  #ready: Parcel[] = [];
  #readyBytes = 0;
  #filling: Parcel | undefined;
  #items = 0;
  #batchItems = FIRST_BATCH_ITEMS;
  #pull: Transaction | undefined;
  #answering = false;
  #pumping = false;
  #waits = GROUP;
  #patience = MOST_PATIENCE;
  /** Set while the source is paused for the reader to fetch an item. */
  #endWait: (() => void) | undefined;
  #over = false;
  #holders = 0;

  constructor(source: unknown, method: Method) {
    super('loopwire.IStream');
    this.source = source;
    this.#method = method;
  }

  /** Whether the source has ended or been stopped. */
  get over(): boolean {
    return this.#over;
  }

  /** Starts the source, as part of the call `origin`. Throws if it is no stream. */
  start(origin: Transaction): void {
    this.#origin = origin;
    this.#context = captureContext();
    const outer = swapCaller(origin.caller);
    try {
      const source = (typeof this.source === 'object' && this.source) || {};
      const iterator = (this.#iterator = openSource(source));
      if (iterator) {
        this.#cleanUp = () => iterator.return?.();
        void this.#pump(iterator);
      } else if ('subscribe' in source) {
        this.#subscribe(source as Subscribable<unknown>);
      } else {
        throw new IllegalArgumentError(
          `${this.#method.name} is a stream, so it must return an iterable, a ReadableStream or an Observable.`,
        );
      }
    } catch (error) {
      this.#over = true;
      throw error;
    } finally {
      swapCaller(outer);
    }
  }

  /** Drops what is unread and ends the source. Resolves after its clean-up, and never rejects. */
  stop(): Promise<void> {
    this.#over = true;
    this.#endWait?.();
    this.#ready = [];
    this.#readyBytes = 0;
    this.#filling = undefined;
    this.#answerSoon();
    return this.#endSource();
  }

  override onExported(): void {
    this.#holders++;
  }

  /** The last reader has released the stream, lost it to the collector, or died. */
  override onUnexported(): void {
    if (--this.#holders === 0 && this.#origin) void this.stop();
  }

  protected override handle(transaction: Transaction): void {
    if (transaction.code === PULL) this.#onPull(transaction);
    else if (transaction.code === STOP) this.#onStop(transaction);
    else super.handle(transaction);
  }

  #onPull(transaction: Transaction): void {
    transaction.data.recycle();
    if (this.#pull) throw new IllegalStateError(`${this.#method.name} is being read by another reader.`);
    if (!this.#origin && !this.#over) this.start(transaction);
    this.#pull = transaction;
    this.#answerSoon();
  }

  #onStop(transaction: Transaction): void {
    transaction.data.recycle();
    const reply = (): void => transaction.reply(transaction.obtainReply());
    if (!this.#origin && !this.#over && isReadOnce(this.source as object)) {
      // It was never read, but may hold a file or a socket already.
      this.#origin = transaction;
      this.#cleanUp = () => openSource(this.source as object)?.return?.();
    }
    const stopped = this.stop();
    // A generator cannot be interrupted while it waits, and may wait for ever. Its reader must not.
    if (this.#pumping) nextTurn(reply);
    else void stopped.then(reply);
  }

  async #pump(iterator: Source): Promise<void> {
    this.#pumping = true;
    try {
      for (let before = monotonicNow(); !this.#over && this.#ready.length === 0;) {
        const { done, value } = await iterator.next();
        if (done) this.#finish();
        else this.#add(value);
        // An array computes nothing between its items.
        if (Array.isArray(this.source)) continue;
        const now = monotonicNow();
        this.#patience = Math.min(this.#patience + now - before, MOST_PATIENCE);
        this.#waits = Math.min(this.#waits + (now - before) / SLOW_STEP, GROUP);
        before = now;
        if (this.#waits >= 1 && !this.#over) {
          this.#waitForReader(now);
          break;
        }
      }
    } catch (error) {
      this.#finish({ error });
    }
    this.#pumping = false;
  }

  /** A reader that has missed one item of this batch is far or busy. For later items, it only gets a turn. */
  #waitForReader(since: number): void {
    this.#waits--;
    const giveUp = (): void => nextTurn(() => this.#endWait === endWait && this.#resume());
    const cancel = startTimer(giveUp, this.#items === 1 ? this.#patience : 0, false);
    const endWait = (this.#endWait = (): void => {
      cancel();
      this.#endWait = undefined;
      this.#patience -= Math.min(monotonicNow() - since, this.#patience);
    });
  }

  #resume(): void {
    const iterator = this.#iterator;
    this.#endWait?.();
    if (iterator && !this.#pumping) void runInContext(this.#context, () => this.#pump(iterator));
  }

  #subscribe(observable: Subscribable<unknown>): void {
    const subscription = observable.subscribe({
      next: (item) => {
        if (this.#readyBytes < MOST_UNREAD_BYTES) this.#add(item);
        else if (!this.#over) {
          const message = `${this.#method.name} is 16 MiB ahead of its reader. Return an async iterable, which can wait.`;
          this.#abandon(new QueueFullError(message));
        }
      },
      error: (error) => this.#finish({ error }),
      complete: () => this.#finish(),
    });
    this.#cleanUp = () => subscription.unsubscribe();
    if (this.#over) void this.#endSource();
  }

  #add(item: unknown): void {
    if (this.#over) return;
    const batch = this.#batch();
    const start = batch.size;
    const attached = batch.buffers.length;
    try {
      batch.writeInt(ITEM);
      this.#method.writeResult(batch, item);
    } catch (error) {
      batch.setDataSize(start);
      batch.buffers.length = attached;
      this.#abandon(error);
      return;
    }
    if (batch.buffers.length > attached && !batch.buffers.slice(attached).every(isBuffer)) {
      this.#sealAlone(batch, start, attached);
    } else if (++this.#items >= this.#batchItems || batch.size >= BATCH_BYTES) {
      this.#batchItems = Math.min(this.#batchItems * 2, MOST_BATCH_ITEMS);
      this.#seal();
    }
    this.#answerSoon();
  }

  /** Gives the item at `start` its own batch: its platform objects may be large, or fail on their way. */
  #sealAlone(batch: Parcel, start: number, attached: number): void {
    if (start > 0) {
      const own = this.#origin!.obtainReply();
      own.appendFrom(batch, start);
      batch.setDataSize(start);
      batch.buffers.length = attached;
      this.#seal();
      this.#filling = own;
    }
    this.#seal();
  }

  /** The source has ended by itself. What it does after a stop is dropped, as a late reply is. */
  #finish(failure?: { error: unknown }): void {
    if (this.#over) return;
    if (this.#iterator) this.#cleanUp = undefined;
    this.#writeEnding(failure);
  }

  /** The stream cannot go on, though its source could. */
  #abandon(error: unknown): void {
    this.#writeEnding({ error });
    void this.#endSource();
  }

  #writeEnding(failure: { error: unknown } | undefined): void {
    this.#over = true;
    // In a batch of its own, where a failure has room whatever came before.
    if (failure) this.#seal();
    const batch = this.#batch();
    batch.writeInt(failure ? FAILURE : END);
    if (failure) batch.writeException(failure.error);
    this.#answerSoon();
  }

  async #endSource(): Promise<void> {
    const cleanUp = this.#cleanUp;
    this.#cleanUp = undefined;
    try {
      if (cleanUp) await runInContext(this.#context, cleanUp);
    } catch (error) {
      this.#origin?.warn(toError(error));
    }
  }

  #batch(): Parcel {
    return (this.#filling ??= this.#origin!.obtainReply());
  }

  #seal(): void {
    // It is empty if its first item could not be written.
    if (!this.#filling?.size) return;
    this.#ready.push(this.#filling);
    this.#readyBytes += sizeOf(this.#filling);
    this.#filling = undefined;
    this.#items = 0;
  }

  /** Waiting a turn gathers the items that are at hand, and keeps a local reader from starving the event loop. */
  #answerSoon(): void {
    if (!this.#pull || this.#answering || !(this.#over || this.#filling || this.#ready.length > 0)) return;
    this.#answering = true;
    nextTurn(() => this.#answer());
  }

  #answer(): void {
    const pull = this.#pull!;
    this.#pull = undefined;
    this.#answering = false;
    if (this.#ready.length === 0) this.#seal();
    const batch = this.#ready.shift();
    if (!batch) {
      pull.fail(new IllegalStateError(`The stream of ${this.#method.name} was ended by another reader.`));
      return;
    }
    this.#readyBytes -= sizeOf(batch);
    pull.reply(batch);
    this.#resume();
  }
}

/** The bytes of a batch, with its platform objects. */
function sizeOf({ size, buffers, layout }: Parcel): number {
  return buffers.reduce((sum, entry) => (isBuffer(entry) ? sum : sum + costOf(entry, layout)), size);
}
