import { startTimer } from '../../base/timers.js';
import { type ContextStorage, followCalls } from '../../binder/call-context.js';

/** Switching the storage on has a cost too, so it stays on between calls that come in a row. */
const LINGER = 250;

/** Keeps the context storage on only while some libbinder peer awaits a reply, as it slows every `await`. */
export class Nesting {
  readonly #storage: ContextStorage;
  #open = 0;
  #on = false;
  #usedLately = false;
  #checking = false;

  constructor(storage: ContextStorage) {
    this.#storage = storage;
  }

  /** Counts a call that is about to start. */
  enter(): void {
    this.#open++;
    this.#usedLately = true;
    if (!this.#on) followCalls(this.#storage);
    this.#on = true;
  }

  /** Stops counting a call that is answered or abandoned. */
  leave(): void {
    if (--this.#open === 0 && !this.#checking) this.#checkLater();
  }

  #checkLater(): void {
    this.#checking = true;
    this.#usedLately = false;
    startTimer(() => this.#check(), LINGER, false);
  }

  #check(): void {
    this.#checking = false;
    if (this.#open > 0) return;
    if (this.#usedLately) {
      this.#checkLater();
    } else {
      this.#on = false;
      followCalls(undefined);
      this.#storage.disable();
    }
  }
}
