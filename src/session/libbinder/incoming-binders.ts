import { DeadObjectError } from '../../base/errors.js';
import type { IBinder } from '../../parcel/parcel.js';
import { protocolError } from '../protocol-error.js';
import type { ReferenceTable } from '../reference-table.js';
import type { PendingReleases } from './pending-releases.js';
import type { LateBinderResolver } from './unlisted-binders.js';

/** Vendor, system and VINTF. */
const STABILITIES = [3, 12, 63];

/** Turns the addresses in a libbinder peer's parcels into binders, and counts the references that they bring. */
export class IncomingBinders implements LateBinderResolver {
  readonly #table: ReferenceTable;
  readonly #releases: PendingReleases;
  #ended = false;

  /** The resolver for a reply that no one will read. It counts each binder, and frees it. */
  readonly discarding: LateBinderResolver = {
    reserve: () => undefined,
    receive: (owner, id, stability) =>
      owner === this.#table.role
        ? this.receive(owner, id, stability)
        : this.#table.discard(owner, id, stability),
  };

  constructor(table: ReferenceTable, releases: PendingReleases) {
    this.#table = table;
    this.#releases = releases;
  }

  receive(owner: number, id: number, stability: number): IBinder {
    // Below wire version 2 this is called when a parcel is read, which may be after the end.
    if (this.#ended) throw new DeadObjectError('Its session has ended.');
    if (!STABILITIES.includes(stability))
      throw protocolError(`sent a binder of the unknown stability ${stability}`);
    return this.reserve(owner, id)?.() ?? this.#table.receive(owner, id, stability);
  }

  reserve(owner: number, id: number): (() => IBinder) | undefined {
    const entry = this.#table.findExported(owner, id);
    if (!entry) return undefined;
    return () => {
      this.#releases.add(entry, 1);
      return entry.binder;
    };
  }

  /** Makes `receive` throw from now on, because the session has ended. */
  end(): void {
    this.#ended = true;
  }
}
