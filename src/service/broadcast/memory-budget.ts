import { QueueFullError } from '../../base/errors.js';
import { formatSize } from '../../base/format-size.js';

/** Limits the memory that a hub uses for one kind of client data, such as filters or sticky intents. */
export class MemoryBudget {
  readonly #limit: number;
  readonly #contents: string;
  readonly #advice: string;
  #used = 0;

  constructor(limit: number, contents: string, advice: string) {
    this.#limit = limit;
    this.#contents = contents;
    this.#advice = advice;
  }

  /** Reserves `bytes`, or throws if they exceed the limit. They are negative when an entry shrinks. */
  reserve(bytes: number): void {
    if (bytes > 0 && this.#used + bytes > this.#limit) {
      throw new QueueFullError(
        `The hub would hold more than ${formatSize(this.#limit)} of ${this.#contents} (maxHeldBytes). ${this.#advice}`,
      );
    }
    this.#used += bytes;
  }

  release(bytes: number): void {
    this.#used -= bytes;
  }
}
