import type { WaitOptions } from '../base/wait.js';
import { FlowControl } from './flow-control.js';
import { QUEUE_LIMITS, WINDOW } from './limits.js';

/** Flow control within one thread: counts what a target has been sent and has not yet started. */
export class Backlog {
  readonly #flow = new FlowControl();

  /** Counts one more message, or throws `QueueFullError`. */
  add(subject: string, bytes: number): void {
    this.#flow.checkRoom(subject, bytes, QUEUE_LIMITS);
    this.#flow.add(bytes);
  }

  /** Stops counting a message, which the target has started. */
  remove(bytes: number): void {
    this.#flow.remove(bytes);
    if (this.#flow.weight < WINDOW / 2) this.#flow.wake();
  }

  needsDrain(): boolean {
    return this.#flow.full;
  }

  drain(options?: WaitOptions): Promise<void> {
    return this.#flow.drain(() => !this.#flow.full, options);
  }

  /** Fails every `drain`, because the target has died. */
  abandon(reason: Error): void {
    this.#flow.abandon(reason);
  }
}
