import { unknownTransaction } from '../binder/codes.js';
import type { Transaction } from '../binder/transaction.js';
import { Message } from '../message/message.js';
import type { Layout } from '../parcel/layout/layout.js';
import { MESSENGER_TOKEN, SEND_TRANSACTION } from './binder-pipe.js';

/** If `transaction` is for a Messenger, writes its Message anew in `layout`, so that it can be relayed. */
export function rewriteMessage({ code, data }: Transaction, layout: Layout): void {
  if (!MESSENGER_TOKEN.tryRead(data.buffer)) return;
  // If this was a request, the error makes its sender try again in Android's way, with a replyTo.
  if (code !== SEND_TRANSACTION) throw unknownTransaction(`A relayed Messenger has no transaction ${code}.`);
  const message = data.readTypedObject(Message.CREATOR);
  data.buffer.close();
  data.buffer.open(layout);
  MESSENGER_TOKEN.write(data.buffer);
  data.writeTypedObject(message);
  message?.recycle();
}
