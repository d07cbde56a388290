import { DeadObjectError } from '../../base/errors.js';
import type { WaitOptions } from '../../base/wait.js';
import { type Operation, PendingCall } from '../../binder/pending-call.js';
import { RemoteBinder } from '../../binder/remote-binder.js';
import type { Transaction } from '../../binder/transaction.js';
import type { Layout } from '../../parcel/layout/layout.js';
import type { Parcel } from '../../parcel/parcel.js';
import { relay } from './calls/relay.js';

/** This process's reference to an object of another, which the driver knows by `number`. */
export class Handle {
  readonly number: number;
  /** Names it in death notices. Unlike the number, it is never used twice. */
  readonly cookie: number;
  /** The word that followed the object in its parcel, which must be passed on with it. */
  readonly stability: number;
  /** Undefined once the application is done with it. */
  proxy: WeakRef<KernelBinder> | undefined;
  /** The proxy, while someone waits for its death. */
  kept: KernelBinder | undefined;
  /** The packets that name it, and so need it after its proxy has gone. */
  pins = 0;
  /** The calls to it that have a thread, or wait for one. */
  openCalls = 0;
  /** The last process that passed it in a two-way call. That is most likely its owner, which the driver does not name. */
  giver: number | undefined;
  /** Whether one-way calls to it may still lie in the driver, where a two-way call would overtake them. */
  unfenced = false;

  constructor(number: number, cookie: number, stability: number) {
    this.number = number;
    this.cookie = cookie;
    this.stability = stability;
  }
}

/** What carries the calls of one device's proxies. */
export interface Carrier {
  readonly layout: Layout;
  readonly platformVersion: string | undefined;
  /** Sends a two-way call and settles `call` later, or throws. */
  call(target: Handle, code: number, data: Parcel, call: PendingCall, options?: WaitOptions): void;
  /** Sends a one-way call, or throws. */
  send(target: Handle, code: number, data: Parcel, flags: number, subject: string): void;
  needsDrain(target: Handle): boolean;
  drain(target: Handle, options?: WaitOptions): Promise<void>;
  /** Someone has begun to wait for the death of `target`. */
  watch(target: Handle): void;
  /** The application is done with `target`. */
  drop(target: Handle): void;
  warn(warning: Error): void;
}

/** An object in another process, reached through the driver. There is one proxy for each handle. */
export class KernelBinder extends RemoteBinder {
  readonly layout: Layout;
  /** The Android release by which generated code picks its transaction codes. */
  readonly platformVersion: string | undefined;
  readonly handle: Handle;
  readonly #carrier: Carrier;

  constructor(carrier: Carrier, handle: Handle) {
    super();
    this.#carrier = carrier;
    this.layout = carrier.layout;
    this.platformVersion = carrier.platformVersion;
    this.handle = handle;
  }

  call<T>(code: number, data: Parcel, operation: Operation<T>, options?: WaitOptions): Promise<T> {
    const call = new PendingCall(operation);
    try {
      this.checkAlive(operation.name);
      this.#carrier.call(this.handle, code, data, call as PendingCall, options);
    } catch (error) {
      call.reject(error);
    }
    return call.promise;
  }

  send(code: number, data: Parcel, flags: number, subject: string): void {
    this.checkAlive(subject);
    this.#carrier.send(this.handle, code, data, flags, subject);
  }

  override execute(transaction: Transaction): void {
    relay(this, transaction, () => super.execute(transaction));
  }

  needsDrain(): boolean {
    return this.#carrier.needsDrain(this.handle);
  }

  async drain(options?: WaitOptions): Promise<void> {
    this.checkAlive('drain()');
    await this.#carrier.drain(this.handle, options);
  }

  release(): void {
    this.markDead(new DeadObjectError('The reference was released.'));
    this.announceDeath(true);
    if (this.handle.proxy?.deref() === this) this.#carrier.drop(this.handle);
  }

  override warn(warning: Error): void {
    this.#carrier.warn(warning);
  }

  protected override onWatchersChanged(): void {
    if (this.death) return;
    const wasWatched = this.handle.kept !== undefined;
    this.handle.kept = this.watched ? this : undefined;
    if (this.watched && !wasWatched) this.#carrier.watch(this.handle);
  }
}
