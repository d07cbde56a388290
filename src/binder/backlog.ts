import type { WaitOptions } from '../base/wait.js';
import { Waiters } from '../base/waiters.js';
import { checkRoom, QUEUE_LIMITS, WINDOW } from './limits.js';

/** What a queued message is taken to weigh, apart from its data. */
const OVERHEAD = 128;

/** Flow control within one thread: counts what a target has been sent and has not yet started. */
export class Backlog {
  #messages = 0;
  #bytes = 0;
  #failure: Error | undefined;
  readonly #waiters = new Waiters();

  /** Counts one message in, or throws `QueueFullError`. */
  add(subject: string, bytes: number): void {
    checkRoom(subject, this.#messages + 1, this.#bytes + bytes, QUEUE_LIMITS);
    this.#messages++;
    this.#bytes += bytes;
  }

  /** Counts one message out. */
  remove(bytes: number): void {
    this.#messages--;
    this.#bytes -= bytes;
    if (this.#weight < WINDOW / 2) this.#waiters.check();
  }

  needsDrain(): boolean {
    return this.#weight >= WINDOW;
  }

  drain(options?: WaitOptions): Promise<void> {
    const ready = (): boolean => {
      if (this.#failure) throw this.#failure;
      return !this.needsDrain();
    };
    return this.#waiters.until(ready, 'drain()', options);
  }

  /** Fails those who wait, because the target has died. */
  abandon(failure: Error): void {
    this.#failure = failure;
    this.#waiters.check();
  }

  get #weight(): number {
    return this.#bytes + this.#messages * OVERHEAD;
  }
}
