import { QueueFullError } from '../../base/errors.js';
import { formatSize } from '../../base/format-size.js';

/** The memory that a hub may spend on one kind of thing that its clients leave with it. */
export class Budget {
  readonly #limit: number;
  readonly #things: string;
  readonly #advice: string;
  #spent = 0;

  constructor(limit: number, things: string, advice: string) {
    this.#limit = limit;
    this.#things = things;
    this.#advice = advice;
  }

  /** Spends `bytes`, which are negative where something shrinks, or throws. */
  spend(bytes: number): void {
    if (bytes > 0 && this.#spent + bytes > this.#limit) {
      throw new QueueFullError(
        `The hub would hold more than ${formatSize(this.#limit)} of ${this.#things} (maxHeldBytes). ${this.#advice}`,
      );
    }
    this.#spent += bytes;
  }

  refund(bytes: number): void {
    this.#spent -= bytes;
  }
}
