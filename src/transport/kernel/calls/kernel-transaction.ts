import type { Caller } from '../../../base/caller.js';
import { BadParcelableError, TransactionTooLargeError } from '../../../base/errors.js';
import { nextTurn } from '../../../base/timers.js';
import { statusOfReply } from '../../../binder/status.js';
import { Transaction } from '../../../binder/transaction.js';
import type { Layout } from '../../../parcel/layout/layout.js';
import type { ParcelFileDescriptor } from '../../../parcel/parcel-file-descriptor.js';
import { Parcel } from '../../../parcel/parcel.js';
import type { LocalObject } from '../local-objects.js';
import { type Outgoing, type Request, RequestQueue } from './outgoing.js';
import { writeFailure } from './reply-status.js';

/** What an incoming call needs of its device. */
export interface TransactionHost {
  readonly layout: Layout;
  /** Throws if `reply` can never be sent. */
  packReply(reply: Parcel, flags: number): Outgoing;
  /** Sends a call by a thread of its own. */
  post(request: Request): void;
  warn(warning: Error): void;
}

/** What one-way and two-way calls from the driver share. */
abstract class KernelTransaction extends Transaction {
  readonly layout: Layout;
  protected readonly host: TransactionHost;
  protected readonly target: LocalObject;
  readonly #descriptors: readonly ParcelFileDescriptor[];
  readonly #size: number;

  constructor(
    host: TransactionHost,
    target: LocalObject,
    code: number,
    data: Parcel,
    flags: number,
    caller: Caller,
  ) {
    super(code, data, flags, caller);
    this.host = host;
    this.target = target;
    this.layout = host.layout;
    this.#descriptors = data.fileDescriptors();
    this.#size = data.size;
    if (this.oneway) target.backlog.add('A one-way transaction', this.#size);
  }

  override reply(reply: Parcel): void {
    super.reply(reply);
    for (const descriptor of this.#descriptors) if (descriptor.unread) descriptor.close();
  }

  override fail(error: unknown): void {
    super.fail(error);
    // No method runs on arguments that cannot all be read, so no one else would close those that were.
    const malformed = error instanceof BadParcelableError;
    for (const descriptor of this.#descriptors) if (descriptor.unread || malformed) descriptor.close();
  }

  warn(warning: Error): void {
    this.host.warn(warning);
  }

  protected onTaken(): void {
    if (this.oneway) this.target.backlog.remove(this.#size);
  }
}

/** A one-way call. It has no thread, and counts in its target's backlog until it is taken. */
export class OnewayTransaction extends KernelTransaction {
  protected onReply(): void {}

  protected onFailure(): void {}
}

/**
 * A two-way call. Its thread waits for it, and meanwhile carries its handler's callbacks, one at a time: the
 * driver gives those to the caller's waiting thread, which may be the only one that the caller has.
 */
export class TwoWayTransaction extends KernelTransaction {
  /** Whether it is itself a callback, which came by a thread that waits for a reply. */
  nested = false;
  readonly #callbacks = new RequestQueue();
  #reply: Outgoing | undefined;
  #wake: (() => void) | undefined;

  /**
   * Takes `request`, made by this call's handler, if it most likely goes back to the caller. Any other call is
   * better off on a thread of its own, where a slow target cannot hold this call's reply up.
   */
  nest(request: Request): boolean {
    if (this.#reply || !(this.nested || request.target.giver === this.caller.pid)) return false;
    this.#callbacks.push(request);
    this.#wake?.();
    return true;
  }

  /** What the thread is to send next: a callback, or at last the reply. */
  async next(): Promise<Outgoing> {
    if (!this.#reply && !this.#callbacks.first) await new Promise<void>((resolve) => (this.#wake = resolve));
    // The reply cannot pass a callback that has begun. A handler that does not await one returns within this turn.
    if (!this.#reply) await new Promise<void>(nextTurn);
    return this.#reply ?? (this.#callbacks.shift() as Request);
  }

  protected onReply(reply: Parcel): void {
    try {
      // A stub answers a throw with an exception, but Android expects a status for some.
      const status = this.layout.extended ? 0 : statusOfReply(reply);
      if (status === 0) this.#answer(reply, 0);
      else this.onFailure(reply.notes.at(0).detail);
    } finally {
      for (const descriptor of reply.fileDescriptors()) descriptor.close();
      reply.recycle();
    }
  }

  protected onFailure(error: unknown): void {
    // Android gets a bare status for this, so the reason is told here.
    if (error instanceof TransactionTooLargeError && !this.layout.extended) this.warn(error);
    const reply = Parcel.withLayout(this.layout);
    try {
      this.#answer(reply, writeFailure(reply, error, this.target.binder));
    } catch (unsendable) {
      // The error names a descriptor that is closed, or only just fits a parcel. The new one does neither.
      reply.setDataSize(0);
      this.#answer(reply, writeFailure(reply, unsendable, this.target.binder));
    }
    reply.recycle();
  }

  #answer(reply: Parcel, flags: number): void {
    this.#reply = this.host.packReply(reply, flags);
    for (let request; (request = this.#callbacks.shift());) this.host.post(request);
    this.#wake?.();
  }
}
