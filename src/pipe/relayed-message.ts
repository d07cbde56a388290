import { unknownTransaction } from '../binder/codes.js';
import type { Transaction } from '../binder/transaction.js';
import { Message } from '../message/message.js';
import type { Layout } from '../parcel/layout/layout.js';
import { MESSENGER_TOKEN, SEND_TRANSACTION } from './binder-pipe.js';

/** If `transaction` is for a Messenger, writes its Message anew in `layout`, so that it can be relayed. */
export function rewriteMessage({ code, data }: Transaction, layout: Layout): void {
  if (!data.hasToken(MESSENGER_TOKEN)) return;
  // If this was a request, the error makes its sender try again in Android's way, with a replyTo.
  if (code !== SEND_TRANSACTION) throw unknownTransaction(`A relayed Messenger has no transaction ${code}.`);
  const message = data.readTypedObject(Message.CREATOR);
  data.shut();
  data.open(layout).writeToken(MESSENGER_TOKEN);
  data.writeTypedObject(message);
  message?.recycle();
}
