import { QueueFullError } from '../../base/errors.js';
import { formatSize } from '../../base/format-size.js';
import { startTimer } from '../../base/timers.js';
import { QUEUE_LIMITS, WINDOW } from '../../binder/limits.js';
import type { PooledConnection } from './pooled-connection.js';

/** Milliseconds between checks of a paused connection. */
const TICK = 50;
/** The ticks for which the queues may stand still before more is read, unless this side waits for the peer. */
const STALL_TICKS = 20;

/**
 * libbinder has no credit, so a sender that is ahead of the handlers is held back by not reading its connection.
 *
 * A handler may be waiting for something that is still unread: an acknowledgement that blocks the peer, or the end
 * of the stream. So while the queues stand still, a little more is read now and then, up to a hard bound.
 */
export class Throttle {
  readonly #budget: number;
  readonly #awaitsPeer: () => boolean;
  readonly #paused = new Set<PooledConnection>();
  #count = 0;
  #bytes = 0;
  #stalledTicks = 0;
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
    this.#stalledTicks = 0;
    if (this.#paused.size > 0 && this.#bytes < WINDOW / 2) this.#resume();
  }

  /** Stops reading `connection`, which has just delivered, if too much waits and no reply is due on it. */
  afterRead(connection: PooledConnection): void {
    if (this.#bytes < WINDOW || connection.calling || connection.stack.length > 0 || this.#lifted) return;
    connection.pause(true);
    this.#paused.add(connection);
    this.#stopTimer ??= startTimer(this.#tick, TICK);
  }

  /** Stops throttling for good, as the session is ending. */
  lift(): void {
    this.#lifted = true;
    this.#resume();
  }

  readonly #tick = (): void => {
    if (++this.#stalledTicks > (this.#awaitsPeer() ? 1 : STALL_TICKS)) this.#resume();
    else this.#stopTimer = startTimer(this.#tick, TICK);
  };

  #resume(): void {
    this.#stopTimer?.();
    this.#stopTimer = undefined;
    this.#stalledTicks = 0;
    for (const connection of this.#paused) connection.pause(false);
    this.#paused.clear();
  }
}
