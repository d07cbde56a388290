import type { WaitOptions } from '../base/wait.js';
import type { Layout } from '../parcel/layout/layout.js';
import type { Parcel } from '../parcel/parcel.js';
import { FLAG_ONEWAY } from './codes.js';
import { type Operation, PendingCall } from './pending-call.js';
import { RemoteBinder } from './remote-binder.js';

/** Sends the calls of a transport's proxies. `Target` is the transport's record of one remote object. */
export interface TransportSender<Target> {
  readonly layout: Layout;
  /** The peer's Android release, if it is known. */
  readonly platformVersion?: string | undefined;
  /** Sends a one-way call, or throws. */
  send(target: Target, code: number, data: Parcel, flags: number, subject: string): void;
  /** Sends a two-way call and settles `call` later, or throws. */
  call(target: Target, code: number, data: Parcel, call: PendingCall, options?: WaitOptions): void;
  /** With `flags`, only calls that have those flags are considered. */
  needsDrain(target: Target, flags?: number): boolean;
  drain(target: Target, options?: WaitOptions, flags?: number): Promise<void>;
  warn(warning: Error): void;
}

/** A proxy for one remote object, which passes its calls to the transport's sender while it is alive. */
export abstract class TransportProxy<Target> extends RemoteBinder {
  readonly layout: Layout;
  /** The Android release by which generated code picks its transaction codes. */
  readonly platformVersion: string | undefined;
  readonly #sender: TransportSender<Target>;
  readonly #target: Target;

  constructor(sender: TransportSender<Target>, target: Target) {
    super();
    this.layout = sender.layout;
    this.platformVersion = sender.platformVersion;
    this.#sender = sender;
    this.#target = target;
  }

  call<T>(code: number, data: Parcel, operation: Operation<T>, options?: WaitOptions): Promise<T> {
    const call = new PendingCall(operation);
    try {
      this.checkAlive(operation.name);
      this.#sender.call(this.#target, code, data, call as PendingCall, options);
    } catch (error) {
      call.reject(error);
    }
    return call.promise;
  }

  send(code: number, data: Parcel, flags: number, subject: string): void {
    this.checkAlive(subject);
    this.#sender.send(this.#target, code, data, flags | FLAG_ONEWAY, subject);
  }

  needsDrain(flags?: number): boolean {
    return this.#sender.needsDrain(this.#target, flags);
  }

  async drain(options?: WaitOptions, flags?: number): Promise<void> {
    this.checkAlive('drain()');
    await this.#sender.drain(this.#target, options, flags);
  }

  override warn(warning: Error): void {
    this.#sender.warn(warning);
  }
}
