// Loaded when a peer turns out to be libbinder, so that other programs do not pay for it.

import type { Transaction } from '../../binder/transaction.js';
import type { Layout } from '../../parcel/layout/layout.js';
import { UnknownClassError } from '../../parcel/scalar-parcel.js';
import { rewriteMessage } from '../../pipe/relayed-message.js';
import { nesting } from './nesting.js';

export { openLibbinderClient } from '../../session/libbinder/client.js';
export { LibbinderServer } from '../../session/libbinder/server.js';

/** A Message's fields are known, so it can cross between Bundle layouts, and its binders can be found. */
function translate(transaction: Transaction, layout: Layout): void {
  try {
    rewriteMessage(transaction, layout);
  } catch (error) {
    // An `obj` whose class only the two ends know goes on unread, where its bytes allow that.
    if (!(error instanceof UnknownClassError)) throw error;
  }
  transaction.data.position = 0;
}

/** What all sessions with libbinder have in common. */
export const shared = { nesting, translate };
