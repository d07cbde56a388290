import { BadParcelableError, DeadObjectError } from '../../base/errors.js';
import { onAbort } from '../../base/wait.js';
import { toError } from '../../base/warning.js';
import type { AbstractBinder } from '../../binder/abstract-binder.js';
import { Binder } from '../../binder/binder.js';
import type { Operation } from '../../binder/pending-call.js';
import type { Method } from '../../method/method.js';
import { Parcel } from '../../parcel/parcel.js';
import { END, FAILURE, ITEM, PULL, STOP } from './stream-protocol.js';

/** How a stream ended. It has the key `error` if the stream failed. */
export interface Ending {
  error?: unknown;
}

/** The answer to one pull. */
export interface Batch {
  items: unknown[];
  ending?: Ending;
}

/** For each producer, a function to call when its reader tells it to stop. A pool limits how long stopping may take. */
export const stopListeners = /* @__PURE__ */ new WeakMap<AbstractBinder, () => void>();

/**
 * A reader's connection to its producer. It is a separate object so that it can stop the producer after the reader
 * is garbage collected. It is a binder so that `release(stream)` finds it, even before the stream has opened.
 */
export class StreamLink extends Binder {
  readonly #method: Method;
  #producer: AbstractBinder | undefined;
  /** Resolves the pending `pull()`, if there is one. */
  #resolvePull: ((batch: Batch) => void) | undefined;
  #removeAbortListener: (() => void) | undefined;
  #stopped: Promise<void> | undefined;
  /** Set once this side has ended the stream, or could not open it. Items that are still unread are then dropped. */
  ending: Ending | undefined;
  /** Set if the call that opens the stream failed. That is reported as a warning if the stream is never read. */
  openingFailure: Ending | undefined;

  constructor(method: Method, opening: Promise<AbstractBinder>, signal?: AbortSignal) {
    super();
    this.#method = method;
    if (signal?.aborted) void this.stop({ error: signal.reason });
    else
      this.#removeAbortListener = signal && onAbort(signal, () => void this.stop({ error: signal.reason }));
    opening.then(
      (producer) => {
        this.#producer = producer;
        if (this.ending) void this.#stopProducer();
        else if (this.#resolvePull) this.#fetch();
      },
      (error) => {
        if (!this.ending) void this.stop((this.openingFailure = { error }));
      },
    );
  }

  /** Gets the next batch. Only one pull may be pending. Never rejects: a failure is the batch's ending. */
  pull(): Promise<Batch> {
    return new Promise((resolve) => {
      this.#resolvePull = resolve;
      if (this.ending) this.#deliver({ items: [], ending: this.ending });
      else if (this.#producer) this.#fetch();
    });
  }

  /** Ends the stream from this side, once. Resolves when the producer has stopped, and never rejects. */
  stop(ending: Ending): Promise<void> {
    if (!this.ending) {
      this.ending = ending;
      this.#deliver({ items: [], ending });
      this.#stopped = this.#stopProducer();
    }
    return this.#stopped ?? Promise.resolve();
  }

  /** Ends this link without stopping the producer, and returns that. Does nothing unless it is open, for `method`. */
  detach(method: Method): AbstractBinder | undefined {
    const producer = this.#producer;
    if (!producer || method !== this.#method) return undefined;
    this.#producer = undefined;
    void this.stop({});
    return producer;
  }

  override release(): void {
    void this.stop({ error: new DeadObjectError(`The stream of ${this.#method.name} was released.`) });
  }

  #fetch(): void {
    this.#call(PULL, (reply) => this.#readBatch(reply)).then(
      (batch) => {
        if (this.ending) return;
        // If this side failed to read an item, the producer is still running.
        if (batch.ending && 'error' in batch.ending) void this.#stopProducer();
        else if (batch.ending) this.#releaseProducer();
        this.#deliver(batch);
      },
      (error) => this.stop({ error }),
    );
  }

  #deliver(batch: Batch): void {
    this.#resolvePull?.(batch);
    this.#resolvePull = undefined;
  }

  async #stopProducer(): Promise<void> {
    const producer = this.#producer;
    stopListeners.get(producer!)?.();
    try {
      if (producer) await this.#call(STOP, (reply) => reply.recycle());
    } catch (error) {
      // A dead producer has stopped.
      if (!(error instanceof DeadObjectError)) producer?.warn(toError(error));
    }
    this.#releaseProducer();
  }

  #releaseProducer(): void {
    this.#removeAbortListener?.();
    this.#producer?.release();
    this.#producer = undefined;
  }

  #call<T>(code: number, read: Operation<T>['read']): Promise<T> {
    const producer = this.#producer!;
    const empty = Parcel.withLayout(producer.layout);
    const result = producer.call(code, empty, { name: this.#method.name, flags: 0, read });
    empty.recycle();
    return result;
  }

  #readBatch(reply: Parcel): Batch {
    const batch: Batch = { items: [] };
    try {
      do {
        const entry = reply.readInt();
        if (entry === ITEM) {
          batch.items.push(this.#method.readResult(reply));
        } else if (entry === END) {
          batch.ending = {};
        } else {
          if (entry === FAILURE) reply.readException();
          throw new BadParcelableError(
            `The stream of ${this.#method.name} has an entry of the unknown kind ${entry}.`,
          );
        }
      } while (!batch.ending && reply.dataAvail() > 0);
    } catch (error) {
      // The items before the failure are still read.
      batch.ending = { error };
    }
    reply.recycle();
    return batch;
  }
}
