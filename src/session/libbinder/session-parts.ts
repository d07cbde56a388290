import type { Caller } from '../../base/caller.js';
import type { Transaction } from '../../binder/transaction.js';
import type { Layout } from '../../parcel/layout/layout.js';
import type { Entry, ReferenceTable } from '../reference-table.js';
import type { Settings } from '../settings.js';
import type { PendingReleases } from './pending-releases.js';
import type { PooledConnection } from './pooled-connection.js';
import type { LateAddressBook } from './unlisted-binders.js';
import type { WireVersion } from './wire-version.js';

/** Writes the arguments of a call that is to be relayed anew for a reader of `layout`, if it knows their fields. */
export type Translate = (transaction: Transaction, layout: Layout) => void;

/** What a session's inbox and outbox share. */
export interface SessionParts extends LateAddressBook {
  readonly dialect: WireVersion;
  readonly caller: Caller;
  readonly settings: Settings;
  readonly table: ReferenceTable;
  readonly payments: PendingReleases;
  readonly translate: Translate;
  readonly strands: readonly PooledConnection[];
  /** Writes what may now be written, after a call on `strand` was answered by either side. */
  advance(strand: PooledConnection): void;
  /** Commits the frame that was just encoded on `strand`, which names `binders`. */
  written(strand: PooledConnection, binders: readonly Entry[]): void;
  warn(warning: Error): void;
}
