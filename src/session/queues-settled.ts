import { monotonicNow, nextTurn, startTimer } from '../base/timers.js';

/** How often a queue that does not move is looked at. */
const POLL = 5;

interface Arrivals {
  readonly queued: number;
  /** Set here. To call it when `queued` falls saves the wait for a timer, which is long in a hidden tab. */
  onTaken?: (() => void) | undefined;
}

/** Resolves when the calls that have arrived are handled, or have not moved for a turn and `patience` ms. */
export async function queuesSettled(arrivals: Arrivals, patience: number): Promise<void> {
  while (arrivals.queued > 0) {
    const left = arrivals.queued;
    await new Promise<void>(nextTurn);
    const giveUpAt = monotonicNow() + patience;
    while (arrivals.queued >= left) {
      await new Promise<void>((resolve) => {
        startTimer(resolve, POLL);
        arrivals.onTaken = resolve;
      });
      if (arrivals.queued >= left && monotonicNow() >= giveUpAt) return;
    }
  }
}
