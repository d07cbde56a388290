import { localCaller } from '../base/caller.js';
import { warn } from '../base/warning.js';
import { moveObjects } from '../parcel/js/platform-objects.js';
import { LOCAL_LAYOUT } from '../parcel/layout/layout.js';
import type { Parcel } from '../parcel/parcel.js';
import type { Backlog } from './backlog.js';
import { checkSize } from './limits.js';
import type { PendingCall } from './pending-call.js';
import { Transaction } from './transaction.js';

/** A call to a binder in the same thread. It works on a copy of the data, as a remote call does. */
export class LocalTransaction extends Transaction {
  readonly layout = LOCAL_LAYOUT;
  readonly #backlog: Backlog;
  readonly #call: PendingCall | undefined;
  readonly #size: number;

  constructor(
    code: number,
    data: Parcel,
    flags: number,
    subject: string,
    backlog: Backlog,
    call?: PendingCall,
  ) {
    const copy = copyForReading(data, subject);
    backlog.add(subject, copy.dataSize());
    super(code, copy, flags, localCaller());
    this.#backlog = backlog;
    this.#call = call;
    this.#size = copy.dataSize();
  }

  warn(warning: Error): void {
    warn(undefined, warning);
  }

  protected onTaken(): void {
    this.#backlog.remove(this.#size);
  }

  protected onReply(reply: Parcel): void {
    this.#call?.answer(copyForReading(reply, 'The reply'));
    reply.recycle();
  }

  protected onFailure(error: unknown): void {
    this.#call?.rejectAsThrown(error);
  }
}

function copyForReading(data: Parcel, subject: string): Parcel {
  checkSize(subject, data.dataSize(), LOCAL_LAYOUT.maxSize);
  const converted = data.inLayout(LOCAL_LAYOUT);
  const copy = converted === data ? data.copy() : converted;
  if (copy.buffer.outOfBand.length > 0) copy.buffer.outOfBand = moveObjects(copy.buffer.outOfBand);
  copy.buffer.position = 0;
  return copy;
}
