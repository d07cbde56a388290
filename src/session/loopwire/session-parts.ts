import type { Caller } from '../../base/caller.js';
import type { Layout } from '../../parcel/layout/layout.js';
import type { Parcel } from '../../parcel/parcel.js';
import type { FrameWriter } from '../frame-writer.js';
import type { Entry, ReferenceTable } from '../reference-table.js';
import type { Settings } from '../settings.js';
import type { BacklogProbe } from './backlog-probe.js';

/** What leaves with a parcel: the entries of its binders, and its buffers and platform objects. */
export interface Attachments {
  readonly binders: readonly Entry[];
  readonly buffers: readonly object[];
}

/** What a session's inbox and outbox share. */
export interface SessionParts {
  readonly layout: Layout;
  readonly caller: Caller;
  readonly settings: Settings;
  readonly writer: FrameWriter;
  readonly table: ReferenceTable;
  readonly probe: BacklogProbe | undefined;
  /** Counts the binders of `parcel` as sent and detaches its buffers, or throws with nothing changed. */
  takeOver(parcel: Parcel): Attachments;
  /** Posts the platform objects of the frame that is about to be encoded. Throws if the port refuses them. */
  postObjects(objects: readonly object[]): void;
  /** Keeps the place of a frame whose body is still being read, and which counts as `size` bytes until then. */
  writeLater(command: number, size: number, body: Promise<Uint8Array[]>): void;
  /** Commits the frame that was just encoded, which names `binders`. */
  written(binders: readonly Entry[]): void;
  warn(warning: Error): void;
}
