import { nextTurn } from '../base/timers.js';
import type { Clock } from './clock.js';

/** One pending wake on a clock. */
export class Alarm {
  readonly #clock: Clock;
  readonly #ring: () => void;
  #armed: { at: number; cancel?: () => void } | null = null;

  constructor(clock: Clock, ring: () => void) {
    this.#clock = clock;
    this.#ring = ring;
  }

  /** Rings no later than `at`. An earlier wake stands, since one needless wake costs less than many new timers. */
  ringBy(at: number): void {
    if (this.#armed === null || at < this.#armed.at) this.#arm(at);
  }

  cancel(): void {
    this.#armed?.cancel?.();
    this.#armed = null;
  }

  #arm(at: number): void {
    this.cancel();
    const armed: { at: number; cancel?: () => void } = (this.#armed = { at });
    let scheduling = true;
    const wake = (): void => {
      // A clock that wakes at once must not get a handler called inside `send`.
      if (scheduling) {
        nextTurn(wake);
      } else if (this.#armed === armed) {
        this.#armed = null;
        this.#ring();
      }
    };
    armed.cancel = this.#clock.schedule(wake, at);
    scheduling = false;
  }
}
