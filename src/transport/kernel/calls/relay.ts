import type { AbstractBinder } from '../../../binder/abstract-binder.js';
import { INTERFACE_TRANSACTION } from '../../../binder/codes.js';
import type { Transaction } from '../../../binder/transaction.js';
import { sameObjects } from '../../../parcel/layout/layout.js';
import { rewriteMessage } from '../../../pipe/relayed-message.js';

/**
 * Relays a call between the driver and a session, whose parcels lay out binders and tokens differently. Only who
 * knows a parcel's fields can convert it, so this does that for Messengers and for Binder's own calls. Any other
 * parcel goes on to `execute` as it is, and is refused there unless it is empty.
 */
export function relay(target: AbstractBinder, transaction: Transaction, execute: () => void): void {
  const { code, data } = transaction;
  if (sameObjects(data.layout, target.layout)) return execute();
  if (code === INTERFACE_TRANSACTION) {
    const answer = (descriptor: string): void => {
      const reply = transaction.obtainReply();
      reply.writeString(descriptor);
      transaction.reply(reply);
    };
    target
      .getInterfaceDescriptor()
      .then(answer)
      .catch((error) => transaction.fail(error));
    return;
  }
  rewriteMessage(transaction, target.layout);
  execute();
}
