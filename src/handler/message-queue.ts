import { runInContext } from '../base/async-context.js';
import { brand } from '../base/brand.js';
import { isThenable } from '../base/builtins.js';
import { checkFunction } from '../base/checks.js';
import { IllegalStateError, OperationCanceledError } from '../base/errors.js';
import { Message } from '../message/message.js';
import type { ClockReader } from './clock.js';
import type { Pattern } from './message-index.js';
import { PendingMessages } from './pending-messages.js';

/** Runs when a looper has run out of due messages. It stays registered for as long as it returns true. */
export type IdleHandler = () => boolean | void;

/** @internal Recycles messages that are in no queue, and tells those who wait for them. */
export function discard(messages: Message[], cause: string): void {
  let reason: Error | undefined;
  for (const message of messages) {
    const { receipt } = message;
    message.release();
    receipt?.dropped((reason ??= canceled(cause)));
  }
}

function canceled(cause: string): Error {
  return new OperationCanceledError(`The message was not handled: ${cause}.`);
}

/** @internal */
export const QUIT = 'its looper quit';

/** The messages that wait for one looper. Messages are added through a `Handler`. */
export class MessageQueue {
  /** @internal */
  static readonly branded = /* @__PURE__ */ brand(this);

  /** @internal */
  readonly pending = new PendingMessages();
  /** @internal */
  quitting = false;
  /** @internal The loop is running, is about to, or has ended: a change to the queue needs no wake. */
  awake = false;
  readonly #time: ClockReader;
  readonly #plan: () => void;
  readonly #barriers = new Map<number, Message>();
  readonly #idleHandlers: IdleHandler[] = [];
  #nextBarrier = 0;

  /** @internal `plan` arranges the looper's next wake. */
  constructor(time: ClockReader, plan: () => void) {
    this.#time = time;
    this.#plan = plan;
  }

  /** Whether nothing is due. A queue that a barrier stalls is not idle. */
  isIdle(): boolean {
    const next = this.pending.next();
    return this.#barriers.size === 0 && (next === null || next.when > this.#time.read());
  }

  /** Calls `handler` each time the looper runs out of due messages, until it throws or does not return true. */
  addIdleHandler(handler: IdleHandler): void {
    checkFunction(handler, 'An idle handler');
    this.#idleHandlers.push(handler);
  }

  /** Removes one registration of `handler`, if there is one. */
  removeIdleHandler(handler: IdleHandler): void {
    const index = this.#idleHandlers.indexOf(handler);
    if (index >= 0) this.#idleHandlers.splice(index, 1);
  }

  /**
   * Holds back every message that is not due yet or is sent later, except asynchronous ones.
   * Returns the token for `removeSyncBarrier`.
   */
  postSyncBarrier(): number {
    const token = this.#nextBarrier++;
    const barrier = Message.obtain(null, 0, token, 0, new Error('The barrier was raised'));
    barrier.claim();
    barrier.when = this.#time.read();
    this.#barriers.set(token, barrier);
    this.pending.add(barrier, false);
    this.changed();
    return token;
  }

  /** Lifts a barrier. Throws if it is not in the queue. */
  removeSyncBarrier(token: number): void {
    const barrier = this.#barriers.get(token);
    if (!barrier) throw new IllegalStateError(`Barrier ${token} was never posted, or is removed already.`);
    this.#barriers.delete(token);
    this.drop([barrier], '');
  }

  /** Raises a barrier now, calls `work`, and lifts the barrier when `work` has settled, also if it fails. */
  async withSyncBarrier<T>(work: () => T | PromiseLike<T>): Promise<T> {
    const token = this.postSyncBarrier();
    try {
      return await work();
    } finally {
      // A quit may have taken it.
      if (this.#barriers.has(token)) this.removeSyncBarrier(token);
    }
  }

  /** @internal Queues a claimed message behind all that is due. */
  enqueue(message: Message): void {
    const { pending } = this;
    const time = this.#time;
    time.stamp(pending.latest);
    const now = (message.when = time.last);
    pending.add(message, now > 0);
    this.changed();
  }

  /** @internal Queues a claimed message. `time` is its due time if `absolute`, or else its delay. */
  schedule(message: Message, time: number, absolute: boolean): void {
    const now = this.#time.read();
    if (absolute && time !== 0) this.#time.expectAbsoluteTimes();
    message.schedule(absolute ? time : now + time, now);
    this.pending.add(message, false);
    this.changed();
  }

  /** @internal Has a sleeping looper think again about when to wake. */
  changed(): void {
    if (!this.awake) this.#plan();
  }

  /** @internal */
  has(pattern: Pattern): boolean {
    return this.pending.index.find(pattern, 1).length > 0;
  }

  /** @internal Takes `entries` out for good. All are out before anyone is told, who may use the queue again. */
  drop(entries: Message[], cause: string): void {
    for (const entry of entries) this.pending.delete(entry);
    discard(entries, cause);
    this.changed();
  }

  /** @internal Refuses new messages, and drops all, or if `safely` those that are not due. */
  quit(safely: boolean): void {
    if (this.quitting) return;
    this.quitting = true;
    const limit = this.#time.read();
    if (!safely) this.#barriers.clear();
    this.drop(
      this.pending.all().filter((entry) => !safely || entry.when > limit),
      QUIT,
    );
  }

  /** @internal After the loop, what a barrier holds stays visible, as on Android, but no one may wait for it. */
  abandon(): void {
    const receipts = this.pending.all().map((message) => {
      const { receipt } = message;
      if (receipt) message.receipt = null;
      return receipt;
    });
    let reason: Error | undefined;
    for (const receipt of receipts) receipt?.dropped((reason ??= canceled(QUIT)));
  }

  /** @internal Calls the idle handlers that are registered now, whatever they add or remove. False if none are. */
  runIdleHandlers(report: (error: unknown) => void): boolean {
    if (this.#idleHandlers.length === 0) return false;
    for (const handler of this.#idleHandlers.slice()) {
      let keep: unknown;
      try {
        keep = runInContext(undefined, handler);
        if (isThenable(keep)) keep.then(undefined, report);
      } catch (error) {
        report(error);
      }
      if (keep !== true) this.removeIdleHandler(handler);
    }
    return true;
  }
}
