import type { Caller } from '../base/caller.js';
import { DeadObjectError } from '../base/errors.js';
import type { Transaction } from '../binder/transaction.js';
import { TransportProxy, type TransportSender } from '../binder/transport-proxy.js';
import type { InterfaceToken } from '../parcel/android/interface-token.js';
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
export interface ProxySender<Target extends ProxyEntry = ProxyEntry> extends TransportSender<Target> {
  /** Who the peer is. */
  readonly caller: Caller;
  /** Rewrites a relayed call, which was laid out for another session, for this one. May throw. */
  translate?(transaction: Transaction): void;
  /** Replaces `AbstractBinder.beginCall`. */
  beginCall?(token: InterfaceToken | undefined): Parcel;
}

/** An object in another thread, process or machine, reached through a session. There is one proxy per address. */
export class BinderProxy extends TransportProxy<ProxyEntry> {
  readonly entry: ProxyEntry;
  readonly #sender: ProxySender;

  constructor(sender: ProxySender, entry: ProxyEntry) {
    super(sender, entry);
    this.#sender = sender;
    this.entry = entry;
  }

  override get peer(): Caller {
    return this.#sender.caller;
  }

  override execute(transaction: Transaction): void {
    this.#sender.translate?.(transaction);
    super.execute(transaction);
  }

  override beginCall(token: InterfaceToken | undefined): Parcel {
    return this.#sender.beginCall?.(token) ?? super.beginCall(token);
  }

  release(): void {
    if (this.death) return;
    this.markDead(new DeadObjectError('The reference was released.'));
    this.announceDeath(true);
    this.entry.drop();
  }

  protected override onWatchersChanged(): void {
    if (!this.death) this.entry.keep(this.watched ? this : undefined);
  }
}
