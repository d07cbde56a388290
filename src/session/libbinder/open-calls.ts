import { LinkedList, ListItem } from '../../base/linked-list.js';
import type { PendingCall } from '../../binder/pending-call.js';
import type { Entry, Import } from '../reference-table.js';
import type { Route } from './route.js';

/** An encoded call to the peer. It waits for a connection, and then, if it is two-way, for its reply. */
export class OutgoingCall extends ListItem<OutgoingCall> {
  /** Whether the REPLY has come. The caller may have given up long before. */
  answered = false;

  constructor(
    /** Counts up with each call of the session. */
    readonly order: number,
    /** Undefined if the target is the session itself. */
    readonly target: Import<Route> | undefined,
    public frame: Uint8Array | undefined,
    readonly binders: readonly Entry[],
    /** Undefined for a one-way call. */
    readonly call: PendingCall | undefined,
    /** The incoming call, of any session, that was being served when this one was made. */
    readonly cause: IncomingCall | undefined,
  ) {
    super();
  }
}

/** A two-way call from the peer, as its connection sees it. It is also the context of the code that serves it. */
export class IncomingCall {
  /** Calls that were made while serving this one, and wait for their turn on its connection. */
  readonly nested = new LinkedList<OutgoingCall>();
  /** Whether it has sent one-way calls, which then need not wait for it to end. */
  sendsOneways = false;
  /** Set when it is answered. Writes the REPLY, which follows the last nested call. */
  writeReply: (() => void) | undefined;

  constructor(
    /** If this is a callback and still open: the `cause` of the outgoing call that it is nested in. */
    public cause: IncomingCall | undefined,
  ) {}
}
