import { clearInterval, setInterval } from 'node:timers';
import { Waiters } from '../../base/waiters.js';

/**
 * Counts a device's unfinished work, which keeps Node alive. Its threads cannot do that: they outlast the calls
 * that they carry, and one of them always waits.
 */
export class Activity {
  readonly #timer = setInterval(() => {}, 2 ** 30);
  readonly #waiters = new Waiters();
  #referenced = true;
  #unsent = 0;
  #unsentBytes = 0;
  #awaited = 0;
  #ended = false;

  /** The calls and replies that the driver has not taken yet. */
  get unsent(): number {
    return this.#unsent;
  }

  get unsentBytes(): number {
    return this.#unsentBytes;
  }

  /** The two-way calls whose promises are open. */
  get awaited(): number {
    return this.#awaited;
  }

  /** Counts a packet of `bytes` in (1) or out (-1). */
  countUnsent(change: 1 | -1, bytes: number): void {
    this.#unsent += change;
    this.#unsentBytes += change * bytes;
    this.#update();
    this.#waiters.check();
  }

  countAwaited(change: 1 | -1): void {
    this.#awaited += change;
    this.#update();
  }

  /** Sets whether the device keeps Node alive even when it is idle. */
  setReferenced(referenced: boolean): void {
    this.#referenced = referenced;
    this.#update();
  }

  /** Resolves when the driver has taken everything, or the device has ended. */
  flushed(): Promise<void> {
    return this.#waiters.until(() => this.#unsent === 0 || this.#ended, 'close()');
  }

  end(): void {
    this.#ended = true;
    clearInterval(this.#timer);
    this.#waiters.check();
  }

  #update(): void {
    if (this.#referenced || this.#unsent > 0 || this.#awaited > 0) this.#timer.ref();
    else this.#timer.unref();
  }
}
