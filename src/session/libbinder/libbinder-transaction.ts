import type { Caller } from '../../base/caller.js';
import { Transaction } from '../../binder/transaction.js';
import type { Layout } from '../../parcel/layout/layout.js';
import type { Parcel } from '../../parcel/parcel.js';
import { BinderProxy } from '../binder-proxy.js';
import type { Export, Import } from '../reference-table.js';
import type { Incoming } from './open-calls.js';
import type { PooledConnection } from './pooled-connection.js';

/** Where an arrival reports. */
export interface Desk {
  readonly caller: Caller;
  taken(arrival: LibbinderTransaction): void;
  /** Takes `reply` over, or throws with nothing changed. */
  reply(arrival: LibbinderTransaction, reply: Parcel): void;
  fail(arrival: LibbinderTransaction, error: unknown): void;
  warn(warning: Error): void;
}

/** One call of the peer's. */
export class LibbinderTransaction extends Transaction {
  readonly layout: Layout;
  /** Its place on the connection's stack, if it is two-way. */
  incoming: Incoming | undefined;
  readonly #objects: Parcel['objects'] | undefined;

  constructor(
    code: number,
    data: Parcel,
    flags: number,
    readonly desk: Desk,
    readonly strand: PooledConnection,
    /** Undefined if the target is the session itself. */
    readonly target: Export | undefined,
    readonly cost: number,
  ) {
    super(code, data, flags, desk.caller);
    this.layout = data.layout;
    this.#objects = data.objects.length > 0 ? data.objects : undefined;
  }

  /** Frees the proxies that only this call has brought and that its target never read, without waiting for the collector. */
  releaseUnread(): void {
    const { objects, position } = this.data;
    // A parcel that had binders gets a new list when it is recycled.
    if (objects !== this.#objects) return;
    for (const { offset, binder } of objects) {
      if (offset < position || !(binder instanceof BinderProxy) || binder.layout !== this.layout) continue;
      if (!binder.watched && (binder.entry as Import).received === 1) binder.release();
    }
  }

  warn(warning: Error): void {
    this.desk.warn(warning);
  }

  protected onTaken(): void {
    this.desk.taken(this);
  }

  protected onReply(reply: Parcel): void {
    this.desk.reply(this, reply);
  }

  protected onFailure(error: unknown): void {
    this.desk.fail(this, error);
  }
}
