import { callSafely, endOfTurn, startTimer } from '../../base/timers.js';
import { logWarning, toError } from '../../base/warning.js';

/** Milliseconds between two warnings of one kind. */
const INTERVAL = 1000;

interface Counter {
  latest: Error;
  count: number;
}

/** Gives a warning to its listeners. False if there are none. */
type Emit = (warning: Error, count: number) => boolean;

/**
 * The warnings of one pipe. Messages can fail by the thousand, so failures of one kind are counted and emitted
 * together.
 */
export class Warnings {
  readonly #emit: Emit;
  readonly #counters = new Map<string, Counter>();

  constructor(emit: Emit = () => false) {
    this.#emit = emit;
  }

  /**
   * Counts a failure among those with its `topic` and code. The first is emitted at the end of this turn. Never
   * throws.
   */
  add(failure: unknown, topic: 'message' | 'subscription' = 'message'): void {
    const error = toError(failure);
    const { code } = error as { code?: unknown };
    const kind = `${topic} ${typeof code === 'string' ? code : ''}`;
    const counter = this.#counters.get(kind);
    if (counter) {
      counter.latest = error;
      counter.count++;
      return;
    }
    this.#counters.set(kind, { latest: error, count: 1 });
    endOfTurn(() => this.#flush(kind));
  }

  #flush(kind: string): void {
    const counter = this.#counters.get(kind)!;
    const { latest, count } = counter;
    if (count === 0) return void this.#counters.delete(kind);
    counter.count = 0;
    // The timer keeps Node alive, so that a program that is ending still gets its last warnings.
    startTimer(() => this.#flush(kind), INTERVAL);
    const label = count > 1 ? `loopwire (${count} times):` : undefined;
    callSafely(() => this.#emit(latest, count) || logWarning(latest, label));
  }
}
