import { captureContext, runInContext } from './async-context.js';
import { LinkedList, ListItem } from './linked-list.js';

class WaitingTask extends ListItem<WaitingTask> {
  /** Undefined until the task is ready. */
  start: (() => void) | undefined;
}

/** Starts tasks in the order in which they were added, and runs at most `concurrency` of them at once. */
export class TaskQueue {
  readonly #concurrency: number;
  readonly #onIdle: (() => void) | undefined;
  readonly #waiting = new LinkedList<WaitingTask>();
  #running = 0;

  /** `onIdle` is called whenever the last task has ended and none is waiting. */
  constructor(concurrency = Infinity, onIdle?: () => void) {
    this.#concurrency = concurrency;
    this.#onIdle = onIdle;
  }

  /** Whether a task may be run directly, because there is no limit to count it against and nothing to overtake. */
  get canBypass(): boolean {
    return this.#concurrency === Infinity && !this.#waiting.first;
  }

  /**
   * Runs `task` in its turn, in the current async context, and settles as it does. With `ready`, this task and all
   * later ones also wait for that promise. If it rejects, the task is dropped and the result rejects too.
   */
  add<Result>(task: () => Result | PromiseLike<Result>, ready?: Promise<void>): Promise<Result> {
    const context = captureContext();
    const entry = new WaitingTask();
    this.#waiting.push(entry);
    return new Promise((resolve, reject) => {
      const onReady = (): void => {
        entry.start = () => resolve(this.#run(() => runInContext(context, task)));
        if (entry === this.#waiting.first) this.#startReadyTasks();
      };
      if (!ready) return onReady();
      ready.then(onReady, (error) => {
        this.#waiting.remove(entry);
        reject(error);
        this.#startReadyTasks();
      });
    });
  }

  #startReadyTasks(): void {
    while (this.#waiting.first?.start && this.#running < this.#concurrency) {
      const entry = this.#waiting.first;
      this.#waiting.remove(entry);
      entry.start!();
    }
    if (this.#running === 0 && !this.#waiting.first) this.#onIdle?.();
  }

  async #run<Result>(task: () => Result | PromiseLike<Result>): Promise<Result> {
    this.#running++;
    try {
      // A throw becomes a rejection, so the next task never starts on this one's stack.
      return await new Promise<Result>((resolve) => resolve(task()));
    } finally {
      this.#running--;
      this.#startReadyTasks();
    }
  }
}
