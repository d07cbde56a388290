import { monotonicNow } from './timers.js';

/** How many messages of a group are written one by one before batching begins. */
const GROUP = 16;
/** Milliseconds that earn one more write. A write takes microseconds, so a flood pays about a percent. */
const INTERVAL = 1;
/** A turn may write this many at once however fast the turns come, unless the turn before it had to batch. */
const SMALL_GROUP = 3;

/**
 * Decides whether a message is written at once or may wait for a batch. A sender may compute for long after any
 * message, and nothing runs meanwhile, so only a flood is batched. It is a token bucket.
 */
export class WritePacer {
  #tokens = GROUP;
  #counted = 0;
  #batched = false;

  /** Whether the message that was just sent is to be written now. */
  due(): boolean {
    const now = monotonicNow();
    const tokens = Math.min(this.#tokens + (now - this.#counted) / INTERVAL, GROUP);
    const due = tokens >= 1;
    this.#counted = now;
    this.#tokens = due ? tokens - 1 : tokens;
    this.#batched ||= !due;
    return due;
  }

  /** Says that a turn has ended. The first message of the next one is always due. */
  endTurn(): void {
    this.#tokens = Math.max(this.#tokens, this.#batched ? 1 : SMALL_GROUP);
    this.#batched = false;
  }
}
