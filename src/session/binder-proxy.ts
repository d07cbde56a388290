import type { Caller } from '../base/caller.js';
import { DeadObjectError } from '../base/errors.js';
import type { WaitOptions } from '../base/wait.js';
import { FLAG_ONEWAY } from '../binder/codes.js';
import { type Operation, PendingCall } from '../binder/pending-call.js';
import { RemoteBinder } from '../binder/remote-binder.js';
import type { Transaction } from '../binder/transaction.js';
import type { Layout } from '../parcel/layout/layout.js';
import type { Parcel } from '../parcel/parcel.js';
import type { FlatBinder } from './frames.js';

/** What a proxy needs of its entry in the reference table. */
export interface ProxyEntry extends FlatBinder {
  /** Holds `proxy` strongly, so that it is not collected. Undefined lets it go. */
  keep(proxy: BinderProxy | undefined): void;
  /** Says that the application is done with the object. */
  drop(): void;
}

/** Sends the calls of a session's proxies. Each protocol has one, and `Target` is that protocol's table entry. */
export interface ProxySender<Target extends ProxyEntry = ProxyEntry> {
  readonly layout: Layout;
  /** Who the peer is. */
  readonly caller: Caller;
  /** The peer's Android release, if the user has named it. */
  readonly platformVersion?: string | undefined;
  /** Rewrites a relayed call, which was laid out for another session, for this one. May throw. */
  translate?(transaction: Transaction): void;
  /** Sends a one-way call, or throws. */
  send(target: Target, code: number, data: Parcel, flags: number, subject: string): void;
  /** Sends a two-way call and settles `call` later, or throws. */
  call(target: Target, code: number, data: Parcel, call: PendingCall, options?: WaitOptions): void;
  /** With `flags`, only calls that have those flags are considered. */
  needsDrain(target: Target, flags?: number): boolean;
  drain(target: Target, options?: WaitOptions, flags?: number): Promise<void>;
  warn(warning: Error): void;
}

/** An object in another thread, process or machine, reached through a session. There is one proxy per address. */
export class BinderProxy extends RemoteBinder {
  readonly layout: Layout;
  readonly entry: ProxyEntry;
  readonly #sender: ProxySender;

  constructor(sender: ProxySender, entry: ProxyEntry) {
    super();
    this.#sender = sender;
    this.layout = sender.layout;
    this.entry = entry;
  }

  override get peer(): Caller {
    return this.#sender.caller;
  }

  /** Chooses the codes of an interface that has `versions`. */
  get platformVersion(): string | undefined {
    return this.#sender.platformVersion;
  }

  override execute(transaction: Transaction): void {
    this.#sender.translate?.(transaction);
    super.execute(transaction);
  }

  call<T>(code: number, data: Parcel, operation: Operation<T>, options?: WaitOptions): Promise<T> {
    const call = new PendingCall(operation);
    try {
      this.checkAlive(operation.name);
      this.#sender.call(this.entry, code, data, call as PendingCall, options);
    } catch (error) {
      call.reject(error);
    }
    return call.promise;
  }

  send(code: number, data: Parcel, flags: number, subject: string): void {
    this.checkAlive(subject);
    this.#sender.send(this.entry, code, data, flags | FLAG_ONEWAY, subject);
  }

  needsDrain(flags?: number): boolean {
    return this.#sender.needsDrain(this.entry, flags);
  }

  async drain(options?: WaitOptions, flags?: number): Promise<void> {
    this.checkAlive('drain()');
    await this.#sender.drain(this.entry, options, flags);
  }

  release(): void {
    if (this.death) return;
    this.markDead(new DeadObjectError('The reference was released.'));
    this.announceDeath(true);
    this.entry.drop();
  }

  override warn(warning: Error): void {
    this.#sender.warn(warning);
  }

  protected override onWatchersChanged(): void {
    if (!this.death) this.entry.keep(this.watched ? this : undefined);
  }
}
