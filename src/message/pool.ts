import { startTimer } from '../base/timers.js';

/** How many items a pool keeps for ever. */
export const POOL_SIZE = 256;
/** How many it keeps while bursts need them. */
export const BURST_POOL_SIZE = 2 ** 20;
/** Milliseconds for which an item beyond `POOL_SIZE` has to lie unused before it is let go. */
const TRIM_INTERVAL = 2000;

/** Objects to use again. With it, a repeated burst gives the garbage collector no work (`npm run bench -- burst`). */
export class Pool<Item> {
  #items: Item[] = [];
  /** The fewest items that the pool has held since the timer started, which is how many were not needed. */
  #unused = 0;
  #timerRuns = false;

  /** The item that was added last, if there is one. */
  take(): Item | undefined {
    const item = this.#items.pop();
    if (this.#items.length < this.#unused) this.#unused--;
    return item;
  }

  /** Keeps `item`, unless the pool holds `limit` items already. */
  add(item: Item, limit: number): void {
    if (this.#items.length < limit && this.#items.push(item) > POOL_SIZE && !this.#timerRuns)
      this.#trimLater();
  }

  #trimLater(): void {
    this.#timerRuns = true;
    this.#unused = this.#items.length;
    startTimer(() => this.#trim(), TRIM_INTERVAL, false);
  }

  #trim(): void {
    this.#timerRuns = false;
    this.#items = this.#items.slice(-Math.max(POOL_SIZE, this.#items.length - this.#unused));
    this.#unused = 0;
    if (this.#items.length > POOL_SIZE) this.#trimLater();
  }
}
