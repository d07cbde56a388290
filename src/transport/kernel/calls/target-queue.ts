import { DeadObjectError, QueueFullError } from '../../../base/errors.js';
import { formatSize } from '../../../base/format-size.js';
import { monotonicNow, nextTurn, startTimer } from '../../../base/timers.js';
import type { WaitOptions } from '../../../base/wait.js';
import { Waiters } from '../../../base/waiters.js';
import { toError } from '../../../base/warning.js';
import { deadObject } from '../../../binder/abstract-binder.js';
import { WINDOW } from '../../../binder/limits.js';
import { type Request, RequestQueue } from './outgoing.js';

/** What a queued call is taken to weigh, apart from its data. */
const OVERHEAD = 128;
/** The driver does not say when there is room again, so the outbox asks, at most this many ms apart. */
const LONGEST_PAUSE = 50;
/** How many one-way calls go in one turn of the event loop. */
const BATCH = 256;

/** What an outbox needs of its device. */
export interface TargetQueueHost {
  readonly stallTimeout: number;
  /** Gives a one-way call to the driver, or throws. Returns false if the target has no room for it now. */
  submitOneway(request: Request): boolean;
  /** Resolves once the driver has a two-way call. */
  submitCall(request: Request): Promise<void>;
  warn(warning: Error): void;
}

/** The calls that wait for one object: for a thread, for room in its buffer, or for those before them. */
export class TargetQueue {
  readonly #host: TargetQueueHost;
  readonly #onEnd: () => void;
  readonly #queue = new RequestQueue();
  readonly #waiters = new Waiters();
  #weight = 0;
  #pumping = false;
  /** Whether the target has refused a call for lack of room. */
  #full = false;
  #death: Error | undefined;

  /** `onEnd` is called when nothing is left. The outbox takes no more after that. */
  constructor(host: TargetQueueHost, onEnd: () => void) {
    this.#host = host;
    this.#onEnd = onEnd;
  }

  push(request: Request): void {
    this.#queue.push(request);
    this.#weight += request.size + OVERHEAD;
    if (this.#pumping) return;
    this.#pumping = true;
    void this.#pump();
  }

  needsDrain(): boolean {
    return this.#full || this.#weight >= WINDOW;
  }

  /** Resolves when the driver has taken all. */
  drain(options?: WaitOptions): Promise<void> {
    const ready = (): boolean => {
      if (this.#death) throw deadObject('drain()', this.#death);
      return !this.#queue.first;
    };
    return this.#waiters.until(ready, 'drain()', options);
  }

  /** Fails what waits, as the target is dead. */
  abandon(reason: Error): void {
    this.#death = reason;
    this.#onEnd();
    let lost = 0;
    for (let request; (request = this.#queue.shift());) {
      // It has left, and may have been answered.
      if (request.hasThread) continue;
      if (!request.call && !request.delivered) lost++;
      request.call?.reject(deadObject(request.subject, reason));
      request.finish();
    }
    this.#waiters.check();
    if (lost === 0) return;
    const calls = lost === 1 ? 'One one-way call was' : `${lost} one-way calls were`;
    this.#host.warn(new DeadObjectError(`${calls} not delivered: ${reason.message}`, { cause: reason }));
  }

  /** Gives a one-way call to the driver as soon as its target has room, whatever is queued. */
  async sendNow(request: Request): Promise<void> {
    const { stallTimeout } = this.#host;
    const start = monotonicNow();
    try {
      for (let pause = 1; !this.#death && !this.#host.submitOneway(request); pause *= 2) {
        this.#full = true;
        if (monotonicNow() - start >= stallTimeout) {
          throw new QueueFullError(
            `${request.subject}, of ${formatSize(request.size)}, was dropped: its target has had no room for it for ${stallTimeout} ms (stallTimeout).`,
          );
        }
        await new Promise<void>((resolve) => startTimer(resolve, Math.min(pause, LONGEST_PAUSE), false));
      }
    } finally {
      request.finish();
    }
  }

  async #pump(): Promise<void> {
    for (let request, count = 1; (request = this.#queue.first); count++) {
      try {
        await (request.call ? this.#host.submitCall(request) : this.sendNow(request));
      } catch (error) {
        request.finish();
        if (request.call) request.call.reject(error);
        else if (!this.#death) this.#host.warn(toError(error));
      }
      if (this.#death) return;
      this.#queue.shift();
      this.#weight -= request.size + OVERHEAD;
      if (count % BATCH === 0) await new Promise<void>(nextTurn);
    }
    if (!this.#death) this.#onEnd();
    this.#waiters.check();
  }
}
