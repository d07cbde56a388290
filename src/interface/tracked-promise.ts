import { nextTurn } from '../base/timers.js';
import { toError } from '../base/warning.js';

/** Where a failure that no one awaits is reported: a binder or a transaction. */
export interface WarningTarget {
  warn(warning: Error): void;
}

// One executor for all, since a closure for each promise shows in `wrap-in-flight` in `bench/`.
let resolveLatest: ((value: unknown) => void) | undefined;
function keepResolve(resolve: (value: unknown) => void): void {
  resolveLatest = resolve;
}

/** A promise whose rejection is a warning if no one awaits it by the next turn. It is never an unhandled rejection. */
export class TrackedPromise extends Promise<unknown> {
  #awaited = false;

  constructor(outcome: Promise<unknown>, target: WarningTarget) {
    super(keepResolve);
    const resolve = resolveLatest!;
    resolveLatest = undefined;
    outcome.then(resolve, (error) => {
      resolve(outcome);
      if (this.#awaited) return;
      this.catch(() => undefined);
      this.#awaited = false;
      nextTurn(() => this.#awaited || target.warn(toError(error)));
    });
  }

  /** Both `await` and `then` read this. As it gives `Promise`, they go on as fast as for any promise. */
  override get ['constructor'](): PromiseConstructor {
    if (#awaited in this) this.#awaited = true;
    return Promise;
  }
}
