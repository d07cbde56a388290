import type { Caller } from '../../base/caller.js';
import { Transaction } from '../../binder/transaction.js';
import type { Layout } from '../../parcel/layout/layout.js';
import type { Parcel } from '../../parcel/parcel.js';
import { BinderProxy } from '../binder-proxy.js';
import type { Export, Import } from '../reference-table.js';
import type { IncomingCall } from './open-calls.js';
import type { PooledConnection } from './pooled-connection.js';

/** What a transaction reports to: its session's `CallReceiver`. */
export interface TransactionOwner {
  readonly caller: Caller;
  taken(transaction: LibbinderTransaction): void;
  /** Takes `reply` over, or throws with nothing changed. */
  reply(transaction: LibbinderTransaction, reply: Parcel): void;
  fail(transaction: LibbinderTransaction, error: unknown): void;
  warn(warning: Error): void;
}

/** One call from the peer. */
export class LibbinderTransaction extends Transaction {
  readonly layout: Layout;
  /** Its place on the connection's stack, if it is two-way. */
  incoming: IncomingCall | undefined;
  readonly #objects: Parcel['buffer']['objects'] | undefined;

  constructor(
    code: number,
    data: Parcel,
    flags: number,
    readonly owner: TransactionOwner,
    readonly connection: PooledConnection,
    /** Undefined if the target is the session itself. */
    readonly target: Export | undefined,
    readonly cost: number,
  ) {
    super(code, data, flags, owner.caller);
    this.layout = data.layout;
    this.#objects = data.buffer.objects.length > 0 ? data.buffer.objects : undefined;
  }

  /** Frees the proxies that only this call has brought and that its target never read, without waiting for the collector. */
  releaseUnread(): void {
    const { objects, position } = this.data.buffer;
    // A parcel that had binders gets a new list when it is recycled.
    if (objects !== this.#objects) return;
    for (const { offset, binder } of objects) {
      if (offset < position || !(binder instanceof BinderProxy) || binder.layout !== this.layout) continue;
      if (!binder.watched && (binder.entry as Import).received === 1) binder.release();
    }
  }

  warn(warning: Error): void {
    this.owner.warn(warning);
  }

  protected onTaken(): void {
    this.owner.taken(this);
  }

  protected onReply(reply: Parcel): void {
    this.owner.reply(this, reply);
  }

  protected onFailure(error: unknown): void {
    this.owner.fail(this, error);
  }
}
