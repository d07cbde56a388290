import { DeadObjectError, QueueFullError } from '../../../base/errors.js';
import { formatSize } from '../../../base/format-size.js';
import { LinkedList } from '../../../base/linked-list.js';
import { monotonicNow, nextTurn, startTimer } from '../../../base/timers.js';
import type { WaitOptions } from '../../../base/wait.js';
import { toError } from '../../../base/warning.js';
import { deadObject } from '../../../binder/abstract-binder.js';
import { FlowControl } from '../../../binder/flow-control.js';
import type { Request } from './outgoing.js';

/** The driver does not say when there is room again, so the queue retries, at most this many ms apart. */
const LONGEST_PAUSE = 50;
/** How many one-way calls go in one turn of the event loop. */
const BATCH = 256;

/** What a `TargetQueue` needs of its device. */
export interface TargetQueueHost {
  readonly stallTimeout: number;
  /** Gives a one-way call to the driver, or throws. Returns false if the target has no room for it now. */
  submitOneway(request: Request): boolean;
  /** Resolves once the driver has a two-way call. */
  submitCall(request: Request): Promise<void>;
  warn(warning: Error): void;
}

/** The outgoing calls to one object that wait for a thread, for room in its buffer, or for earlier calls. */
export class TargetQueue {
  readonly #host: TargetQueueHost;
  readonly #onEnd: () => void;
  readonly #queue = new LinkedList<Request>();
  readonly #flow = new FlowControl();
  #pumping = false;
  /** Whether the target has refused a call for lack of room. */
  #targetFull = false;
  #death: Error | undefined;

  /** `onEnd` is called when the queue is empty or abandoned. It must not be used after that. */
  constructor(host: TargetQueueHost, onEnd: () => void) {
    this.#host = host;
    this.#onEnd = onEnd;
  }

  push(request: Request): void {
    this.#queue.push(request);
    this.#flow.add(request.size);
    if (this.#pumping) return;
    this.#pumping = true;
    void this.#pump();
  }

  needsDrain(): boolean {
    return this.#targetFull || this.#flow.full;
  }

  /** Resolves when the driver has taken every queued call. */
  drain(options?: WaitOptions): Promise<void> {
    return this.#flow.drain(() => !this.#queue.first, options);
  }

  /** Fails what waits, as the target is dead. */
  abandon(reason: Error): void {
    this.#death = reason;
    this.#onEnd();
    let lost = 0;
    for (let request; (request = this.#queue.first);) {
      this.#queue.remove(request);
      // This call has been submitted, and the driver's answer will finish it.
      if (request.hasThread) continue;
      if (!request.call && !request.delivered) lost++;
      request.call?.reject(deadObject(request.subject, reason));
      request.finish();
    }
    this.#flow.abandon(reason);
    if (lost === 0) return;
    const calls = lost === 1 ? 'One one-way call was' : `${lost} one-way calls were`;
    this.#host.warn(new DeadObjectError(`${calls} not delivered: ${reason.message}`, { cause: reason }));
  }

  /** Submits a one-way call as soon as its target has room, ahead of anything in the queue. */
  async sendNow(request: Request): Promise<void> {
    const { stallTimeout } = this.#host;
    const start = monotonicNow();
    try {
      for (let pause = 1; !this.#death && !this.#host.submitOneway(request); pause *= 2) {
        this.#targetFull = true;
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
      this.#queue.remove(request);
      this.#flow.remove(request.size);
      if (count % BATCH === 0) await new Promise<void>(nextTurn);
    }
    if (!this.#death) this.#onEnd();
    this.#flow.wake();
  }
}
