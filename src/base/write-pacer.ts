import { monotonicNow } from './timers.js';

/** The size of the bucket: how many messages in a row are written one by one before batching begins. */
const MAX_TOKENS = 16;
/** Milliseconds in which one token is added. A write takes microseconds, so these slow a burst by about 1%. */
const REFILL_INTERVAL = 1;
/** The fewest tokens with which a turn of the event loop starts, unless the turn before it had to batch. */
const TOKENS_PER_TURN = 3;

/**
 * Decides whether a message is written at once or may wait for a batch. A waiting batch is not written while the
 * sender computes, which may take long, so only a burst is batched. It is a token bucket.
 */
export class WritePacer {
  #tokens = MAX_TOKENS;
  #refilledAt = 0;
  #batched = false;

  /** Whether the message that was just sent is to be written now. */
  due(): boolean {
    const now = monotonicNow();
    const tokens = Math.min(this.#tokens + (now - this.#refilledAt) / REFILL_INTERVAL, MAX_TOKENS);
    const due = tokens >= 1;
    this.#refilledAt = now;
    this.#tokens = due ? tokens - 1 : tokens;
    this.#batched ||= !due;
    return due;
  }

  /** Says that a turn has ended. The first message of the next one is always due. */
  endTurn(): void {
    this.#tokens = Math.max(this.#tokens, this.#batched ? 1 : TOKENS_PER_TURN);
    this.#batched = false;
  }
}
