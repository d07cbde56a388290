import { clearInterval, setInterval } from 'node:timers';
import { FlowControl } from '../../binder/flow-control.js';

/**
 * Counts a device's unfinished work, and keeps Node alive while there is some. The driver threads cannot do that,
 * because they outlive their calls and one of them is always listening.
 */
export class Activity {
  readonly #timer = setInterval(() => {}, 2 ** 30);
  readonly #unsent = new FlowControl();
  #referenced = true;
  #awaited = 0;

  /** The calls and replies that the driver has not taken yet. */
  get unsent(): Readonly<Pick<FlowControl, 'messages' | 'bytes' | 'checkRoom'>> {
    return this.#unsent;
  }

  /** The two-way calls whose promises have not settled. */
  get awaited(): number {
    return this.#awaited;
  }

  /** Adds (1) or removes (-1) a packet of `bytes`. */
  countUnsent(change: 1 | -1, bytes: number): void {
    if (change > 0) this.#unsent.add(bytes);
    else this.#unsent.remove(bytes);
    this.#update();
    this.#unsent.wake();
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
    return this.#unsent.flush(() => this.#unsent.messages === 0);
  }

  end(reason: Error): void {
    clearInterval(this.#timer);
    this.#unsent.abandon(reason);
  }

  #update(): void {
    if (this.#referenced || this.#unsent.messages > 0 || this.#awaited > 0) this.#timer.ref();
    else this.#timer.unref();
  }
}
