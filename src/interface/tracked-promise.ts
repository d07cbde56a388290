import { nextTurn } from '../base/timers.js';
import { toError } from '../base/warning.js';

/** Where a failure that no one awaits is reported: a binder or a transaction. */
export interface WarningTarget {
  warn(warning: Error): void;
}

/** A promise whose rejection is a warning if no one awaits it by the next turn. It is never an unhandled rejection. */
export class TrackedPromise extends Promise<unknown> {
  #awaited = false;

  constructor(outcome: Promise<unknown>, target: WarningTarget) {
    let resolve!: (value: unknown) => void;
    let reject!: (reason: unknown) => void;
    super((onValue, onError) => {
      resolve = onValue;
      reject = onError;
    });
    outcome.then(resolve, (error) => {
      reject(error);
      // Added only now, since the engine lists no callers in the stack of a promise that has two reactions.
      void super.then(undefined, () => nextTurn(() => this.#awaited || target.warn(toError(error))));
    });
  }

  static override get [Symbol.species](): PromiseConstructor {
    return Promise;
  }

  /** On a subclass of Promise, `await` calls this too. */
  override then<Fulfilled, Rejected = never>(
    onFulfilled?: ((value: unknown) => Fulfilled | PromiseLike<Fulfilled>) | null,
    onRejected?: ((reason: unknown) => Rejected | PromiseLike<Rejected>) | null,
  ): Promise<Fulfilled | Rejected> {
    this.#awaited = true;
    return super.then(onFulfilled, onRejected);
  }
}
