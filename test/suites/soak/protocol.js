import { defineInterface } from 'loopwire';

export const Peer = defineInterface('soak.Peer', {
  /** A Messenger that takes one burst. */
  newInbox: 'call',
  /** Sends a burst to a Messenger, and gives the count that its receiver confirms. */
  sendTo: 'call',
  /** The same, over a connection of its own to another peer's socket. */
  dialAndSend: 'call',
  measure: 'call',
});
