import type { Caller } from '../base/caller.js';
import { DeadObjectError } from '../base/errors.js';
import { type WaitOptions, withDeadline } from '../base/wait.js';
import { Waiters } from '../base/waiters.js';
import { toError } from '../base/warning.js';
import { type AbstractBinder, deadObject } from '../binder/abstract-binder.js';
import { FlowControl } from '../binder/flow-control.js';
import { checkSize } from '../binder/limits.js';
import { type Operation, PendingCall } from '../binder/pending-call.js';
import { RemoteBinder } from '../binder/remote-binder.js';
import { type Layout, LOOPWIRE_LAYOUT } from '../parcel/layout/layout.js';
import type { Parcel } from '../parcel/parcel.js';
import { attachedSize } from '../session/loopwire/attachments.js';
import type { Settings } from '../session/settings.js';

/** A call that was made while no instance was connected, and has not been sent yet. */
interface HeldCall {
  readonly data: Parcel;
  /** The size of `data`, including its buffers and Blobs. */
  readonly size: number;
  readonly oneway: boolean;
  forward(target: AbstractBinder): void;
  fail(reason: Error): void;
}

/** Keeps a `FollowingBinder` connected: a service's binding, for example. */
export interface Supervisor {
  /** Called when a call or a waiter needs a connection. */
  demand(): void;
  release(): void;
  warn(warning: Error): void;
}

/**
 * A proxy for whichever instance of a service is running. Calls made while there is none are held, in order.
 * A call is given to one instance at most, and fails if that one dies.
 */
export class FollowingBinder extends RemoteBinder {
  readonly layout: Layout;
  readonly #supervisor: Supervisor;
  readonly #settings: Settings;
  readonly #held = new Set<HeldCall>();
  readonly #waiters = new Waiters();
  readonly #flow = new FlowControl();
  #followed: AbstractBinder | undefined;

  constructor(supervisor: Supervisor, settings: Settings) {
    super();
    this.#supervisor = supervisor;
    this.#settings = settings;
    this.layout = {
      ...LOOPWIRE_LAYOUT,
      maxSize: settings.maxTransactionSize,
      maxDepth: settings.maxDepth,
      platformObjects: 'copied',
    };
  }

  /** The binder of the running instance, if there is one. */
  get target(): AbstractBinder | undefined {
    return this.#followed?.isBinderAlive() ? this.#followed : undefined;
  }

  /** Whether any one-way calls are held. No caller would notice if they were dropped. */
  get holdsMessages(): boolean {
    return [...this.#held].some(({ oneway }) => oneway);
  }

  override get peer(): Caller {
    return this.target?.peer ?? super.peer;
  }

  /** Switches to `target`, and sends it the held calls. With undefined, calls are held from now on. */
  follow(target: AbstractBinder | undefined): void {
    this.#followed = target;
    if (!target?.isBinderAlive()) return;
    for (const held of this.#held) {
      held.forward(target);
      this.#remove(held);
    }
    this.#waiters.check();
  }

  /** Resolves to the target, once there is one. Replicas detect a `FollowingBinder` by this method. */
  async connected(options?: WaitOptions, subject = 'Waiting for a service'): Promise<AbstractBinder> {
    let target: AbstractBinder | undefined;
    const ready = (): boolean => {
      if (this.death) throw this.death;
      this.#supervisor.demand();
      return (target = this.target) !== undefined;
    };
    await this.#waiters.until(ready, subject, options);
    return target!;
  }

  call<T>(code: number, data: Parcel, operation: Operation<T>, options?: WaitOptions): Promise<T> {
    const { target } = this;
    if (target) return target.call(code, data, operation, options);
    const call = new PendingCall(operation);
    const withdrawn = options && new AbortController();
    const relayed = { name: operation.name, flags: operation.flags, read: (reply: Parcel) => reply };
    let held: HeldCall | undefined;
    try {
      if (options) {
        call.watch(options, (reason) => {
          if (held) this.#remove(held);
          withdrawn?.abort(reason);
        });
      }
      held = this.#hold(operation.name, data, (copy) => ({
        oneway: false,
        forward: (to) => {
          to.call(code, copy, relayed, { signal: withdrawn?.signal }).then(
            (reply) => call.answer(reply),
            (error) => call.rejectAsThrown(error),
          );
        },
        fail: (reason) => call.reject(deadObject(operation.name, reason)),
      }));
    } catch (error) {
      call.reject(error);
    }
    return call.promise;
  }

  send(code: number, data: Parcel, flags: number, subject: string): void {
    const { target } = this;
    if (target) {
      target.send(code, data, flags, subject);
      return;
    }
    this.#hold(subject, data, (copy) => ({
      oneway: true,
      forward: (to) => {
        try {
          to.send(code, copy, flags, subject);
        } catch (error) {
          this.warn(toError(error));
        }
      },
      fail: () => undefined,
    }));
  }

  needsDrain(): boolean {
    return this.target?.needsDrain() ?? this.#flow.full;
  }

  async drain(options: WaitOptions = {}): Promise<void> {
    this.checkAlive('drain()');
    if (this.target) return this.target.drain(options);
    if (this.#held.size === 0) return undefined;
    return withDeadline(options, 'drain()', async (signal) => {
      await (await this.connected({ signal }, 'drain()')).drain({ signal });
    });
  }

  release(): void {
    this.#supervisor.release();
  }

  override warn(warning: Error): void {
    this.#supervisor.warn(warning);
  }

  override die(reason: Error): void {
    if (this.death) return;
    this.markDead(reason);
    this.#followed = undefined;
    const lost = [...this.#held].filter(({ oneway }) => oneway).length;
    for (const held of this.#held) {
      this.#remove(held);
      held.fail(reason);
    }
    if (lost > 0) {
      const count = lost === 1 ? '1 one-way call was' : `${lost} one-way calls were`;
      this.warn(new DeadObjectError(`${count} never delivered: ${reason.message}`, { cause: reason }));
    }
    this.#waiters.check();
    this.announceDeath();
  }

  /** Holds a copy of `data`, or throws. `describe` says what to do with the copy later. */
  #hold(
    subject: string,
    data: Parcel,
    describe: (copy: Parcel) => Omit<HeldCall, 'data' | 'size'>,
  ): HeldCall {
    this.checkAlive(subject);
    const size = data.dataSize() + attachedSize(data, this.layout);
    checkSize(subject, size, this.layout.maxSize);
    this.#flow.checkRoom(subject, size, this.#settings);
    const copy = data.copy();
    const held = { data: copy, size, ...describe(copy) };
    this.#held.add(held);
    this.#flow.add(size);
    this.#supervisor.demand();
    return held;
  }

  #remove(held: HeldCall): void {
    if (!this.#held.delete(held)) return;
    this.#flow.remove(held.size);
    held.data.recycle();
  }
}
