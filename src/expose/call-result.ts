import { brand } from '../base/brand.js';
import type { WaitOptions } from '../base/wait.js';
import type { AbstractBinder } from '../binder/abstract-binder.js';
import { findBinder } from '../binder/senders.js';
import { combineSignals } from '../interface/outgoing.js';
import { readerOfResult, StreamReader } from '../interface/stream/stream-reader.js';
import { TrackedPromise } from '../interface/tracked-promise.js';
import type { Method } from '../method/method.js';
import type { RemoteStream, Subscribable } from '../method/remote-types.js';

/** Called in a pure static field, so that a bundler can drop the class. */
function preparePrototype({ prototype }: { prototype: object }): true {
  // This uncovers the `constructor` by which a TrackedPromise learns that it is awaited.
  Reflect.deleteProperty(prototype, 'constructor');
  // Where a polyfill has added this symbol, RxJS looks for it in place of '@@observable'.
  const { observable } = Symbol as { observable?: symbol };
  if (observable) Reflect.set(prototype, observable, Reflect.get(prototype, '@@observable'));
  return brand({ prototype });
}

/**
 * What a method of a wrapped object returns. The proxy cannot know whether the reply is a value or a stream, so this
 * is a promise for `await` and a stream for `for await`.
 */
export class CallResult extends TrackedPromise implements RemoteStream<unknown> {
  static readonly prepared = /* @__PURE__ */ preparePrototype(this);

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
