import { monotonicNow, startTimer } from '../base/timers.js';

/** A looper's source of time, in milliseconds. */
export interface Clock {
  /** The present time. It never goes back. Android treats due time 0 as the front of the queue, so start above 0. */
  now(): number;
  /** Calls `wake` once the time is `at`, which may have passed already. Returns the function that cancels. */
  schedule(wake: () => void, at: number): () => void;
}

/** The default clock, `performance.now()`. A coarse timer may read 0 at first, which a clock must not. */
export const systemClock: Clock = {
  now: () => monotonicNow() || 0.001,
  schedule: (wake, at) => startTimer(wake, Math.ceil(at - monotonicNow())),
};

/** Whether the program deals in absolute times, and so could tell a reading that is used again from a new one. */
let timesMatter = false;

/** The time of loopers that were given no clock. */
export const SystemClock = {
  /** The time to count from for `sendMessageAtTime` and `postAtTime`: milliseconds, with a fraction, since start. */
  uptimeMillis(): number {
    timesMatter = true;
    return systemClock.now();
  },
};

/** Readings this close together, in ms, belong to a burst. */
const BURST_GAP = 0.05;
/** How many such readings make one. */
const BURST_LENGTH = 32;
/** How many more sends, and how many more dispatches, one reading serves during a burst. */
const REUSES = 15;

/**
 * Reading the system clock costs more than all else that happens to a message (`npm run bench -- chain`), so in a
 * tight burst one reading serves several times. Any other clock is read every time.
 */
export class ClockReader {
  /** The latest reading. */
  last: number;
  /** How many more messages may go by `last`: 0 except in a burst. */
  reuses = 0;
  readonly #clock: Clock;
  #streak = 0;
  #stamps = 0;
  #exact = false;

  constructor(clock: Clock) {
    this.#clock = clock;
    // Set here for the reason given in Message's constructor: messages then share one boxed number.
    this.last = -Infinity;
  }

  /** The exact time. */
  read(): number {
    const now = this.#clock.now();
    if (now - this.last > BURST_GAP) this.#streak = 0;
    else if (this.#streak < BURST_LENGTH) this.#streak++;
    this.reuses = this.#stamps = this.#streak === BURST_LENGTH && this.#clock === systemClock ? REUSES : 0;
    return (this.last = now);
  }

  /** Brings `last` close enough to give a message sent now its true place among others, due by `latest`. */
  stamp(latest: number): void {
    if (latest > this.last || this.#exact || timesMatter || this.#stamps-- <= 0) this.read();
  }

  /** Makes every later `stamp` exact. */
  expectAbsoluteTimes(): void {
    this.#exact = true;
  }
}
