// Loaded when a peer turns out to be libbinder, so that other programs do not pay for it.

import type { Transaction } from '../../binder/transaction.js';
import type { Layout } from '../../parcel/layout/layout.js';
import { UnknownClassError } from '../../parcel/refusal.js';
import { rewriteMessage } from '../../pipe/relayed-message.js';
import { nesting } from './nesting.js';

export { openLibbinderClient } from '../../session/libbinder/client.js';
export { LibbinderServer } from '../../session/libbinder/server.js';

/** Rewrites a relayed Message in the Bundle `layout` of its receiver. Reading its fields also finds its binders. */
function translate(transaction: Transaction, layout: Layout): void {
  try {
    rewriteMessage(transaction, layout);
  } catch (error) {
    // If only the two ends know the class of `obj`, it is passed on unread, provided that its bytes allow that.
    if (!(error instanceof UnknownClassError)) throw error;
  }
  transaction.data.buffer.position = 0;
}

/** What all sessions with libbinder have in common. */
export const shared = { nesting, translate };
