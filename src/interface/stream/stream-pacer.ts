import { monotonicNow, nextTurn, startTimer } from '../../base/timers.js';

/** The pauses that a stream starts with, and the most that it can save up. */
const MAX_PAUSES = 5;
/** The source earns one more pause for each this many ms that it runs. */
const MS_PER_PAUSE = 20;
/** The pause time that a stream starts with, and the most that it can save up, in ms. */
const MAX_PAUSE_TIME = 1000;

/**
 * Pauses a source after an item, so that the reader can fetch the item before the source blocks the thread again.
 *
 * Each pause costs a round trip, so the source earns its pauses by the time that it runs. A fast source is
 * therefore batched after its first few items, and a distant reader at worst halves the speed of a slow source.
 */
export class StreamPacer {
  readonly #onTimeout: () => void;
  #pausesLeft = MAX_PAUSES;
  #pauseTimeLeft = MAX_PAUSE_TIME;
  /** When the source last produced an item or was resumed. */
  #since = 0;
  /** Set during a pause. */
  #cancelTimer: (() => void) | undefined;

  /** `onTimeout` is called when a pause has lasted as long as it may. */
  constructor(onTimeout: () => void) {
    this.#onTimeout = onTimeout;
  }

  /**
   * Call after each item. Returns true if it has started a pause. If earlier items are still unfetched, the reader
   * is distant or busy, so the pause lasts only a turn of the event loop.
   */
  pauseAfterItem(readerIsBehind: boolean): boolean {
    const elapsed = this.#lap();
    this.#pauseTimeLeft = Math.min(this.#pauseTimeLeft + elapsed, MAX_PAUSE_TIME);
    this.#pausesLeft = Math.min(this.#pausesLeft + elapsed / MS_PER_PAUSE, MAX_PAUSES);
    if (this.#pausesLeft < 1) return false;
    this.#pausesLeft--;
    this.#startPause(readerIsBehind ? 0 : this.#pauseTimeLeft);
    return true;
  }

  /** Ends the pause, if there is one. Call whenever the source is about to run, and when it is stopped. */
  endPause(): void {
    const elapsed = this.#lap();
    if (!this.#cancelTimer) return;
    this.#cancelTimer();
    this.#cancelTimer = undefined;
    this.#pauseTimeLeft = Math.max(this.#pauseTimeLeft - elapsed, 0);
  }

  #startPause(duration: number): void {
    // Timers run before I/O, so one more turn lets in a pull that has already arrived.
    const expire = (): void => nextTurn(() => this.#cancelTimer === cancel && this.#onTimeout());
    const cancel = (this.#cancelTimer = startTimer(expire, duration, false));
  }

  /** The ms since the last call. */
  #lap(): number {
    const before = this.#since;
    this.#since = monotonicNow();
    return this.#since - before;
  }
}
