import { monotonicNow } from './timers.js';

/** The size of the bucket: how many messages in a row are written one by one before batching begins. */
const MAX_TOKENS = 16;
/** Milliseconds in which one token is added. A write takes microseconds, so these slow a burst by about 1%. */
const REFILL_INTERVAL = 1;
/** The extra tokens that each turn of the event loop gets. After a turn that had to batch, it gets only one. */
const TOKENS_PER_TURN = 3;

/**
 * Decides whether a message is written at once or may wait for a batch. A waiting batch is not written while the
 * sender computes, which may take long, so only a burst is batched. It is a token bucket.
 */
export class WritePacer {
  #tokens = MAX_TOKENS;
  #turnTokens = 0;
  #refilledAt = 0;
  #batched = false;

  /** Whether the message that was just sent is to be written now. */
  due(): boolean {
    const now = monotonicNow();
    const tokens = Math.min(this.#tokens + (now - this.#refilledAt) / REFILL_INTERVAL, MAX_TOKENS);
    this.#refilledAt = now;
    this.#tokens = tokens >= 1 ? tokens - 1 : tokens;
    const due = tokens >= 1 || this.#turnTokens > 0;
    if (this.#turnTokens > 0) this.#turnTokens--;
    this.#batched ||= !due;
    return due;
  }

  /**
   * Says that this turn handles a burst of input, so a burst of output will follow. Writing its first message alone
   * would double the writes of many open calls (`in-flight` in `bench/`).
   */
  expectBurst(): void {
    this.#turnTokens = 0;
  }

  /** Says that a turn has ended. */
  endTurn(): void {
    this.#turnTokens = this.#batched ? 1 : TOKENS_PER_TURN;
    this.#batched = false;
  }
}
