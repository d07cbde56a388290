import { QueueFullError } from '../../base/errors.js';
import { formatSize } from '../../base/format-size.js';
import { startTimer } from '../../base/timers.js';
import { QUEUE_LIMITS, WINDOW } from '../../binder/limits.js';
import type { PooledConnection } from './pooled-connection.js';

const TICK = 50;
/** The ticks for which the queues may stand still before more is read, unless this side waits for the peer. */
const PATIENCE = 20;

/**
 * libbinder has no credit, so a sender that is ahead of the handlers is held back by not reading its connection.
 *
 * What lies unread may be what a handler waits for: an acknowledgement that blocks the peer, or the end of the
 * stream. So while the queues stand still, a little more is read now and then, up to a hard bound.
 */
export class Throttle {
  readonly #budget: number;
  readonly #awaitsPeer: () => boolean;
  readonly #paused = new Set<PooledConnection>();
  #count = 0;
  #bytes = 0;
  #stillFor = 0;
  #stopTimer: (() => void) | undefined;
  #lifted = false;

  constructor(budget: number, awaitsPeer: () => boolean) {
    this.#budget = budget;
    this.#awaitsPeer = awaitsPeer;
  }

  /** How many calls have arrived and still wait in some queue. */
  get queued(): number {
    return this.#count;
  }

  /** Throws if the peer's calls, with `parkedBytes` of early ones, hold more than a session may. */
  check(parkedBytes: number): void {
    const bytes = this.#bytes + parkedBytes;
    if (bytes <= this.#budget && this.#count < QUEUE_LIMITS.maxUnsentMessages) return;
    throw new QueueFullError(
      `The peer has messages of ${formatSize(bytes)} waiting in this process, which is more than a session may hold.`,
    );
  }

  add(cost: number): void {
    this.#count++;
    this.#bytes += cost;
  }

  remove(cost: number): void {
    this.#count--;
    this.#bytes -= cost;
    this.#stillFor = 0;
    if (this.#paused.size > 0 && this.#bytes < WINDOW / 2) this.#resume();
  }

  /** Stops reading `strand`, which has just delivered, if too much waits and no reply is due on it. */
  afterRead(strand: PooledConnection): void {
    if (this.#bytes < WINDOW || strand.calling || strand.stack.length > 0 || this.#lifted) return;
    strand.pause(true);
    this.#paused.add(strand);
    this.#stopTimer ??= startTimer(this.#tick, TICK);
  }

  /** Reads everything from now on, as the session is ending. */
  lift(): void {
    this.#lifted = true;
    this.#resume();
  }

  readonly #tick = (): void => {
    if (++this.#stillFor > (this.#awaitsPeer() ? 1 : PATIENCE)) this.#resume();
    else this.#stopTimer = startTimer(this.#tick, TICK);
  };

  #resume(): void {
    this.#stopTimer?.();
    this.#stopTimer = undefined;
    this.#stillFor = 0;
    for (const strand of this.#paused) strand.pause(false);
    this.#paused.clear();
  }
}
