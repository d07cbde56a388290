import { brand } from '../base/brand.js';
import type { WaitOptions } from '../base/wait.js';
import type { AbstractBinder } from '../binder/abstract-binder.js';
import { findBinder } from '../binder/senders.js';
import { combineSignals } from '../interface/outgoing.js';
import { readerOfResult, StreamReader } from '../interface/stream/stream-reader.js';
import { TrackedPromise } from '../interface/tracked-promise.js';
import type { Method } from '../method/method.js';
import type { RemoteStream, Subscribable } from '../method/remote-types.js';

/**
 * What a method of a wrapped object returns. The proxy cannot know whether the reply is a value or a stream, so this
 * is a promise for `await` and a stream for `for await`.
 */
export class CallResult extends TrackedPromise implements RemoteStream<unknown> {
  static readonly branded = /* @__PURE__ */ brand(this);

  /** Where a polyfill has added `Symbol.observable`, RxJS looks for that in place of `@@observable`. */
  static readonly observable = /* @__PURE__ */ (() => {
    const key = (Symbol as { observable?: symbol }).observable;
    return key && Reflect.set(this.prototype, key, Reflect.get(this.prototype, '@@observable'));
  })();

  readonly #binder: AbstractBinder;
  readonly #method: Method;
  readonly #args: unknown[];
  readonly #signal: AbortSignal | undefined;
  #reader: StreamReader | undefined;

  constructor(
    outcome: Promise<unknown>,
    binder: AbstractBinder,
    method: Method,
    args: unknown[],
    options: WaitOptions | undefined,
  ) {
    super(outcome, binder);
    this.#binder = binder;
    this.#method = method;
    this.#args = args;
    this.#signal = options?.signal;
  }

  next(): Promise<IteratorResult<unknown>> {
    return this.#stream.next();
  }

  return(): Promise<IteratorResult<unknown>> {
    return this.#stream.return();
  }

  close(): Promise<void> {
    return this.#stream.close();
  }

  /** Lets `release()` find the stream. */
  getBinder(): AbstractBinder | undefined {
    return findBinder(this.#stream);
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** `rxjs.from()` would otherwise see only a promise, and emit a whole stream as one value. */
  '@@observable'(): Subscribable<unknown> {
    return {
      subscribe: (observer) => {
        const emit = async (): Promise<void> => {
          const result = await this;
          if (result instanceof StreamReader) for await (const item of this) observer.next(item);
          else observer.next(result);
        };
        emit().then(
          () => observer.complete(),
          (error) => observer.error(error),
        );
        const stop = (result: unknown): unknown => result instanceof StreamReader && this.close();
        return { unsubscribe: () => void this.then(stop, () => undefined) };
      },
    };
  }

  get #stream(): StreamReader {
    if (!this.#reader) {
      const signal = combineSignals(this.#args, this.#signal);
      this.#reader = readerOfResult(this.#binder, this.#method, this, signal);
    }
    return this.#reader;
  }
}
