import { runInContext } from '../base/async-context.js';
import { monotonicNow } from '../base/timers.js';
import { sleep } from '../base/wait.js';
import { toError } from '../base/warning.js';

/** How long to wait between tries. All times are in milliseconds. */
export interface Backoff {
  /** The wait after a first failure. It doubles with each failure in a row. */
  readonly restartDelay: number;
  readonly maxDelay: number;
  /** How long a connection must last for the failures before it to be forgotten. */
  readonly stableAfter: number;
  /** The largest fraction that is taken off each wait at random, so that clients do not all return at once. */
  readonly jitter: number;
}

/** One connection that a `RestartLoop` keeps up. */
export interface Restartable {
  /** Connects, calls `connected`, and resolves to the reason once the connection is lost. Rejects if it cannot connect. */
  connect(connected: () => void): Promise<Error>;
  /** Called before each wait. Throws to give up, and may change the loop's count of `failures`. */
  retry(reason: Error): void;
}

/** Opens a connection, and opens another with back-off each time that fails or the connection is lost. */
export class RestartLoop {
  /** The failures in a row. A connection that is lost counts as one. */
  failures = 0;
  readonly #backoff: Backoff;

  constructor(backoff: Backoff) {
    this.#backoff = backoff;
  }

  /**
   * Resolves to why it stopped: what `retry` threw, or the reason of `signal`. It starts in a microtask and in no
   * async context, so that no callback runs inside the caller, or inherits its stores.
   */
  async run(subject: Restartable, signal: AbortSignal): Promise<Error> {
    await Promise.resolve();
    return runInContext(undefined, () => this.#repeat(subject, signal)).catch(toError);
  }

  async #repeat(subject: Restartable, signal: AbortSignal): Promise<never> {
    for (;;) {
      signal.throwIfAborted();
      let since = Infinity;
      const reason = await subject.connect(() => (since = monotonicNow())).catch(toError);
      signal.throwIfAborted();
      if (monotonicNow() - since >= this.#backoff.stableAfter) this.failures = 0;
      const before = this.failures++;
      subject.retry(reason);
      // A failure that `retry` does not count is followed by the shortest wait.
      await sleep(this.#delay(this.failures > before ? before : 0), signal);
    }
  }

  #delay(doublings: number): number {
    const { restartDelay, maxDelay, jitter } = this.#backoff;
    const delay = Math.min(restartDelay * 2 ** Math.min(doublings, 30), Math.max(restartDelay, maxDelay));
    return delay * (1 - jitter * Math.random());
  }
}
