import type { AbstractBinder } from '../../../binder/abstract-binder.js';
import { INTERFACE_TRANSACTION } from '../../../binder/codes.js';
import type { Transaction } from '../../../binder/transaction.js';
import { sameObjects } from '../../../parcel/layout/layout.js';
import { rewriteMessage } from '../../../pipe/relayed-message.js';

/**
 * Prepares a call to be relayed between the driver and a session, whose parcels lay out binders and tokens
 * differently. Converting a parcel requires knowing its fields, so only Messages are converted. `target` refuses any
 * other parcel unless it is empty.
 *
 * Returns false if the call is answered here, as a request for the interface descriptor is.
 */
export function prepareRelay(target: AbstractBinder, transaction: Transaction): boolean {
  const { code, data } = transaction;
  if (sameObjects(data.layout, target.layout)) return true;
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
    return false;
  }
  rewriteMessage(transaction, target.layout);
  return true;
}
