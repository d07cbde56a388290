import { startTimer } from '../../base/timers.js';
import type { Import } from '../reference-table.js';
import type { Route } from './route.js';

type Target = Import<Route>;

/** An object is pinged after one to two ticks of this many ms, so a peer that acknowledges by itself gets no ping. */
const TICK = 250;

/**
 * Android 13 acknowledges no one-way call, and 14 and 15 no failed call, before a later two-way call succeeds. Until
 * then the object cannot be released. So an unused object with unacknowledged calls is pinged.
 */
export class AckPinger {
  /** Set when the session is closing, so that no object is used any more. */
  closing = false;
  readonly #ping: (target: Target) => Promise<unknown> | undefined;
  /** The objects that may have unacknowledged calls, and whether a tick has passed since their last call. */
  readonly #watched = new Map<Target, boolean>();
  #stopTimer: (() => void) | undefined;
  #busy = false;

  /** `ping` gives undefined if it cannot be sent now. */
  constructor(ping: (target: Target) => Promise<unknown> | undefined) {
    this.#ping = ping;
  }

  /** Notes a call to `target` that may stay unacknowledged. */
  watch(target: Target): void {
    this.#watched.set(target, false);
    this.#schedule();
  }

  stop(): void {
    this.#watched.clear();
    this.#stopTimer?.();
  }

  #schedule(): void {
    if (this.#busy || this.#watched.size === 0) return;
    this.#stopTimer ??= startTimer(() => void this.#tick(), TICK, false);
  }

  async #tick(): Promise<void> {
    this.#stopTimer = undefined;
    this.#busy = true;
    const watched = this.#watched;
    for (const target of Array.from(watched.keys())) {
      const quiet = watched.get(target);
      if (quiet === undefined || target.sent <= target.state!.held) watched.delete(target);
      else if (!quiet) watched.set(target, true);
      else if (this.closing || !target.weak) await this.#pingAndWait(target);
    }
    this.#busy = false;
    this.#schedule();
  }

  async #pingAndWait(target: Target): Promise<void> {
    const answer = this.#ping(target);
    if (!answer) return;
    // A ping fails only with its object or its session, and either is reported where it happens.
    await answer.catch(() => {});
    if (this.#watched.get(target)) this.#watched.delete(target);
  }
}
