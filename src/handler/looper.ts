import { EventEmitter } from 'eventemitter3';
import { runInContext } from '../base/async-context.js';
import { brand } from '../base/brand.js';
import { isThenable } from '../base/builtins.js';
import { checkDuration, checkFunction } from '../base/checks.js';
import { DeadObjectError, IllegalStateError, QueueFullError } from '../base/errors.js';
import { throwLater } from '../base/timers.js';
import { warn } from '../base/warning.js';
import type { Message } from '../message/message.js';
import { Alarm } from './alarm.js';
import { type Clock, ClockReader, systemClock } from './clock.js';
import { describeBarrier, describeEntries, describeSlowDispatch } from './diagnostics.js';
import { MessageQueue } from './message-queue.js';
import { runInNextSlice, runInSlice, SLICE } from './time-slice.js';

/** How a looper runs. */
export interface LooperOptions {
  /** The source of time. Default: `SystemClock`, with the timers that were there at import. */
  clock?: Clock | undefined;
  /** Whether to wait for a handler's promise before the next message, as an actor's mailbox does. Default false. */
  awaitHandlers?: boolean | undefined;
  /** Milliseconds that one dispatch may keep the thread before a `'warning'`. Default 500. */
  slowDispatchThreshold?: number | undefined;
  /** Milliseconds that a barrier may hold a due message before a `'warning'`. Default 5000. */
  barrierThreshold?: number | undefined;
}

/** The events of a looper. */
export interface LooperEvents {
  /** A handler or idle handler threw or rejected. With no listener, this is an uncaught exception. */
  error: (error: unknown) => void;
  /** A slow dispatch, a barrier up too long, or a handler's `DeadObjectError`. With no listener, it is logged. */
  warning: (warning: Error) => void;
  /** The loop has ended. Fires once. */
  quit: () => void;
}

/** A clock of the user's may stand still, so its slices also end after this many messages. */
const SLICE_MESSAGES = 4096;

let main: Looper | undefined;
let current: Looper | undefined;

/** Dispatches the messages of one queue, in order. It runs by itself, and shares its thread with timers and I/O. */
export class Looper extends EventEmitter<LooperEvents> implements Disposable {
  /** @internal */
  static readonly branded = /* @__PURE__ */ brand(this);

  /** Milliseconds that one dispatch may keep the thread before a `'warning'`. `Infinity` turns it off. */
  slowDispatchThreshold: number;
  /** Milliseconds that a barrier may hold a due message before a `'warning'`. `Infinity` turns it off. */
  barrierThreshold: number;
  /** @internal Called when the loop ends, and null from then on. */
  endWatchers: Set<() => void> | null = new Set();
  readonly #onSystemClock: boolean;
  readonly #alarm: Alarm;
  readonly #time: ClockReader;
  readonly #queue: MessageQueue;
  readonly #awaitHandlers: boolean;
  #log: ((line: string) => void) | null = null;
  #awaiting = false;
  #idlePassOwed = true;
  #reportedBarrier = -1;

  constructor({
    clock = systemClock,
    awaitHandlers = false,
    slowDispatchThreshold = 500,
    barrierThreshold = 5000,
  }: LooperOptions = {}) {
    super();
    for (const method of ['now', 'schedule'] as const) checkFunction(clock?.[method], `clock.${method}`);
    checkDuration(slowDispatchThreshold, 'slowDispatchThreshold');
    this.slowDispatchThreshold = slowDispatchThreshold;
    checkDuration(barrierThreshold, 'barrierThreshold');
    this.barrierThreshold = barrierThreshold;
    this.#onSystemClock = clock === systemClock;
    this.#alarm = new Alarm(clock, () => this.#ring());
    this.#awaitHandlers = awaitHandlers;
    this.#time = new ClockReader(clock);
    this.#queue = new MessageQueue(this.#time, () => this.#plan());
    this.#plan();
  }

  /** The looper of handlers that were given none. It cannot quit. */
  static getMainLooper(): Looper {
    return (main ??= new Looper());
  }

  /** The looper that is dispatching, until the handler's first `await`. Elsewhere, the main looper. */
  static myLooper(): Looper {
    return current ?? Looper.getMainLooper();
  }

  /** The queue of `myLooper()`. */
  static myQueue(): MessageQueue {
    return Looper.myLooper().#queue;
  }

  /** @internal Whether new messages are refused. */
  get quitting(): boolean {
    return this.#queue.quitting;
  }

  /** The queue, for barriers and idle handlers. */
  getQueue(): MessageQueue {
    return this.#queue;
  }

  /** Whether this is `myLooper()`. */
  isCurrentThread(): boolean {
    return Looper.myLooper() === this;
  }

  /** Gives `log` a line before and after each dispatch. Null turns it off. */
  setMessageLogging(log: ((line: string) => void) | null): void {
    if (log) checkFunction(log, 'log');
    this.#log = log ?? null;
  }

  /** Drops every pending message and ends the loop. Later sends return false. */
  quit(): void {
    this.#quit(false);
  }

  /** Ends the loop after the messages that are due now, and drops the rest. Later sends return false. */
  quitSafely(): void {
    this.#quit(true);
  }

  /** The same as `quit()`. */
  dispose(): void {
    this.quit();
  }

  /** The same as `quit()`, for `using`. */
  [Symbol.dispose](): void {
    this.quit();
  }

  /** The pending messages and barriers, in order, with their ages. At most 1,000 messages are listed. */
  dump(): string {
    return describeEntries(this.#queue.pending.all(), this.#time.read());
  }

  #quit(safely: boolean): void {
    if (this === main) throw new IllegalStateError('The main looper cannot quit. Make a new Looper().');
    this.#queue.quit(safely);
  }

  /** Arranges the next wake. */
  #plan(): void {
    const { pending, quitting } = this.#queue;
    let at = this.#barrierDeadline();
    if (!this.#awaiting) {
      const ownWork = quitting || (this.#idlePassOwed && pending.barrier() === null);
      at = ownWork ? -Infinity : Math.min(at, pending.next()?.when ?? Infinity);
    }
    if (this.#onSystemClock && at <= this.#time.last) {
      // A microtask, so that a lone message does not wait for a turn of the event loop.
      this.#queue.awake = true;
      void Promise.resolve().then(this.#wake);
    } else if (at < Infinity || (this.#onSystemClock && pending.size > 0)) {
      // Messages that are held back are pending too: a timer that never fires keeps the process alive for them.
      this.#alarm.ringBy(at === -Infinity ? this.#time.read() : at);
    } else {
      this.#alarm.cancel();
    }
  }

  #ring(): void {
    if (this.#queue.awake) return;
    this.#queue.awake = true;
    if (this.#onSystemClock) this.#wake();
    else this.#loop(this.#time.read() + SLICE);
  }

  readonly #wake = (): void => runInSlice(this.#loop);

  readonly #loop = (deadline: number): void => {
    const outer = current;
    // oxlint-disable-next-line typescript/no-this-alias -- what myLooper() answers
    current = this;
    const finished = this.#drain(deadline);
    current = outer;
    if (finished && this.quitting && !this.#awaiting) {
      this.#alarm.cancel();
      this.#queue.abandon();
      const watchers = this.endWatchers!;
      this.endWatchers = null;
      for (const watcher of watchers) this.#tell(watcher);
      this.#tell(() => this.emit('quit'));
      return;
    }
    this.#watchBarrier();
    if (!finished && this.#onSystemClock) {
      runInNextSlice(this.#loop);
    } else {
      this.#queue.awake = false;
      this.#plan();
    }
  };

  /** Dispatches what is due, and runs the idle passes. Returns false if it had to stop at `deadline`. */
  #drain(deadline: number): boolean {
    const queue = this.#queue;
    const { pending } = queue;
    const time = this.#time;
    let budget = this.#onSystemClock ? -1 : SLICE_MESSAGES;
    let started = time.read();
    while (!this.#awaiting) {
      const message = pending.next();
      if (message === null || (message.when > time.last && message.when > time.read())) {
        if (queue.quitting || !this.#idlePassOwed || pending.barrier() !== null) break;
        this.#idlePassOwed = false;
        if (queue.runIdleHandlers(this.#report)) started = time.read();
        continue;
      }
      const { target, callback, what } = message;
      this.#idlePassOwed = true;
      // In a burst, messages share a reading of the clock, but only those of one kind, so a slow one is named rightly.
      let alike: Message | null = message;
      let shared = 0;
      do {
        pending.delete(alike);
        runInContext(alike.receipt?.context, this.#dispatch, alike);
        alike = pending.next();
      } while (
        alike !== null &&
        alike.what === what &&
        alike.target === target &&
        alike.callback === callback &&
        alike.when <= time.last &&
        !this.#awaiting &&
        shared++ < time.reuses
      );
      const now = time.read();
      if (now - started > this.slowDispatchThreshold) {
        this.#warn(new Error(describeSlowDispatch(target, callback ?? what, now - started)));
      }
      started = now;
      if (now >= deadline || (budget > 0 && --budget === 0)) return false;
    }
    return true;
  }

  readonly #dispatch = (message: Message): void => {
    const { receipt } = message;
    receipt?.taken();
    if (this.#log !== null) this.#trace('>>>>> Dispatching', message);
    let result: unknown;
    try {
      result = message.target!.dispatchMessage(message);
      if (isThenable(result)) {
        void this.#await(message, result);
        return;
      }
    } catch (error) {
      this.#fail(message, error);
      return;
    }
    receipt?.handled?.(result);
    this.#finish(message);
  };

  async #await(message: Message, promise: unknown): Promise<void> {
    this.#awaiting = this.#awaitHandlers;
    message.receipt?.suspended?.();
    try {
      const result = await promise;
      message.receipt?.handled?.(result);
      this.#finish(message);
    } catch (error) {
      this.#fail(message, error);
    }
    if (!this.#awaiting) return;
    this.#awaiting = false;
    this.#queue.changed();
  }

  #fail(message: Message, error: unknown): void {
    if (!message.receipt?.failed(error)) this.#report(error);
    this.#finish(message);
  }

  #finish(message: Message): void {
    if (this.#log !== null) this.#trace('<<<<< Finished', message);
    message.release();
  }

  #trace(event: string, message: Message): void {
    this.#tell(() => this.#log?.(`${event} ${message.toString()}`));
  }

  /** When the first barrier will have held a due message for too long, unless that has been said. */
  #barrierDeadline(): number {
    const { pending } = this.#queue;
    const held = pending.held();
    const reported = held === null || pending.barrier()!.arg1 === this.#reportedBarrier;
    return reported ? Infinity : held.when + this.barrierThreshold;
  }

  #watchBarrier(): void {
    const now = this.#time.last;
    if (this.#barrierDeadline() > now) return;
    const barrier = this.#queue.pending.barrier()!;
    this.#reportedBarrier = barrier.arg1;
    this.#warn(new Error(`Messages are held until removeSyncBarrier(). ${describeBarrier(barrier, now)}`));
  }

  readonly #report = (error: unknown): void => {
    // A client that leaves, or that stops reading, must not end the service that answers it.
    const stalled = error instanceof QueueFullError && this.listenerCount('error') === 0;
    if (error instanceof DeadObjectError || stalled) this.#warn(error);
    else this.#tell(() => this.emit('error', error) || throwLater(error));
  };

  #warn(warning: Error): void {
    this.#tell(() => warn(this, warning));
  }

  /** Runs the user's listeners, whose own throw must neither stop the loop nor vanish. */
  #tell(emit: () => unknown): void {
    try {
      runInContext(undefined, emit);
    } catch (error) {
      throwLater(error);
    }
  }
}
