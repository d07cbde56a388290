import { waitFor, type WaitOptions } from './wait.js';

/** A set of pending waits, each with its own condition, signal and timeout. */
export class Waiters {
  #checks: Set<() => void> | undefined;

  /** Resolves once `ready()` holds, now or at a later `check`. Rejects if `ready` throws. */
  until(ready: () => boolean, subject: string, options?: WaitOptions): Promise<void> {
    return waitFor<void>(options, subject, (resolve, reject) => {
      const checks = (this.#checks ??= new Set());
      const check = (): void => {
        try {
          if (!ready()) return;
          resolve();
        } catch (error) {
          reject(error);
        }
        checks.delete(check);
      };
      checks.add(check);
      check();
      return () => checks.delete(check);
    });
  }

  /** Tests every condition again. */
  check(): void {
    if (this.#checks?.size) for (const check of this.#checks) check();
  }
}
