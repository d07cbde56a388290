import type { WaitOptions } from '../base/wait.js';
import { Waiters } from '../base/waiters.js';
import { deadObject } from './abstract-binder.js';
import { checkRoom, type QueueLimits, WINDOW } from './limits.js';

/** The bytes that a queued message is assumed to take, apart from its data. */
export const MESSAGE_OVERHEAD = 128;

/** The accounting of one send queue: how much it holds, whether more fits, and who waits for it to drain. */
export class FlowControl {
  messages = 0;
  bytes = 0;
  readonly #waiters = new Waiters();
  #death: Error | undefined;

  /** An estimate of the memory that the queued messages take. */
  get weight(): number {
    return this.bytes + this.messages * MESSAGE_OVERHEAD;
  }

  /** Whether the queue holds a whole window, so that senders should wait. */
  get full(): boolean {
    return this.weight >= WINDOW;
  }

  /** Throws `QueueFullError` if one more message of `size` bytes would put the queue over `limits`. */
  checkRoom(subject: string, size: number, limits: QueueLimits): void {
    checkRoom(subject, this.messages + 1, this.bytes + size, limits);
  }

  add(size: number): void {
    this.messages++;
    this.bytes += size;
  }

  /** Does not wake the waiters. Call `wake` once the message has really left. */
  remove(size: number): void {
    this.messages--;
    this.bytes -= size;
  }

  /** Resolves once `drained()` holds, now or at a later `wake`. Rejects with `DeadObjectError` after `abandon`. */
  drain(drained: () => boolean, options?: WaitOptions): Promise<void> {
    const ready = (): boolean => {
      if (this.#death) throw deadObject('drain()', this.#death);
      return drained();
    };
    return this.#waiters.until(ready, 'drain()', options);
  }

  /** Resolves once `flushed()` holds, now or at a later `wake`, or after `abandon`. */
  flush(flushed: () => boolean): Promise<void> {
    return this.#waiters.until(() => this.#death !== undefined || flushed(), 'close()');
  }

  /** Checks the condition of every `drain` and `flush` again. */
  wake(): void {
    this.#waiters.check();
  }

  /** Ends all waits, present and future, because the target has died. `reason` says why. */
  abandon(reason: Error): void {
    this.#death = reason;
    this.wake();
  }
}

/** Warns of `count` one-way calls that were still queued when their target died. Returns the warning, if there is one. */
export function warnOfLoss(count: number, reason: Error, warn: (warning: Error) => void): Error | undefined {
  if (count === 0) return undefined;
  const loss = deadObject(`Delivering ${count} one-way message${count === 1 ? '' : 's'}`, reason);
  warn(loss);
  return loss;
}
