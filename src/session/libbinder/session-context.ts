import type { Caller } from '../../base/caller.js';
import type { Transaction } from '../../binder/transaction.js';
import type { Layout } from '../../parcel/layout/layout.js';
import type { ReferenceTable } from '../reference-table.js';
import type { Settings } from '../settings.js';
import type { IncomingBinders } from './incoming-binders.js';
import type { PendingReleases } from './pending-releases.js';
import type { PooledConnection } from './pooled-connection.js';
import type { WireVersion } from './wire-version.js';

/** Rewrites the arguments of a relayed call for a reader of `layout`, if it knows their fields. */
export type Translate = (transaction: Transaction, layout: Layout) => void;

/** What a session's `CallSender` and `CallReceiver` both work with. */
export interface SessionContext {
  readonly wire: WireVersion;
  readonly caller: Caller;
  readonly settings: Settings;
  readonly table: ReferenceTable;
  readonly binders: IncomingBinders;
  readonly releases: PendingReleases;
  readonly translate: Translate;
  readonly connections: readonly PooledConnection[];
  warn(warning: Error): void;
}
