import { endOfTurn, startTimer } from '../../base/timers.js';
import { logWarning, toError, warn } from '../../base/warning.js';

/** Milliseconds between two warnings of one kind. */
const INTERVAL = 1000;

interface Tally {
  latest: Error;
  count: number;
}

/** Gives a warning to its listeners. False if there are none. */
type Emit = (warning: Error, count: number) => boolean;

/** The warnings of one pipe. Messages fail by the thousand, so failures of one kind are counted and told together. */
export class Warnings {
  readonly #emit: Emit;
  readonly #tallies = new Map<string, Tally>();

  constructor(emit: Emit = () => false) {
    this.#emit = emit;
  }

  /** Counts a failure with those of its `topic` and code. The first is told at the end of this turn. Never throws. */
  add(failure: unknown, topic: 'message' | 'subscription' = 'message'): void {
    const error = toError(failure);
    const { code } = error as { code?: unknown };
    const kind = `${topic} ${typeof code === 'string' ? code : ''}`;
    const tally = this.#tallies.get(kind);
    if (tally) {
      tally.latest = error;
      tally.count++;
      return;
    }
    this.#tallies.set(kind, { latest: error, count: 1 });
    endOfTurn(() => this.#tell(kind));
  }

  #tell(kind: string): void {
    const tally = this.#tallies.get(kind)!;
    const { latest, count } = tally;
    if (count === 0) return void this.#tallies.delete(kind);
    tally.count = 0;
    // The timer keeps Node alive, or a program that ends now would not hear of its last losses.
    startTimer(() => this.#tell(kind), INTERVAL);
    const emit = (): boolean => {
      if (!this.#emit(latest, count))
        logWarning(latest, count > 1 ? `loopwire (${count} times):` : undefined);
      return true;
    };
    warn({ emit }, latest);
  }
}
