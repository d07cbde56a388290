import { LinkedList, ListItem } from '../../base/linked-list.js';
import type { PendingCall } from '../../binder/pending-call.js';
import type { Entry, Import } from '../reference-table.js';
import type { Route } from './route.js';

/** A call of this side's: encoded, then waiting for a connection, and if it is two-way, then for its reply. */
export class Outgoing extends ListItem<Outgoing> {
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
    /** The call, of any session, that this one was made for. */
    readonly cause: Incoming | undefined,
  ) {
    super();
  }
}

/** A two-way call of the peer's, as its connection sees it. It is also the context of the code that serves it. */
export class Incoming {
  /** Calls that were made for this one, and wait for their turn on its connection. */
  readonly nested = new LinkedList<Outgoing>();
  /** Whether it has sent one-way calls, which then need not wait for it to end. */
  sendsOneways = false;
  /** Set when it is answered. Writes the REPLY, which follows the last nested call. */
  writeReply: (() => void) | undefined;

  constructor(
    /** The call for which the peer's thread was called from here, if this is a callback and still open. */
    public cause: Incoming | undefined,
  ) {}
}
