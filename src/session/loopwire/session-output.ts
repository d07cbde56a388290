import { describe } from '../../base/describe.js';
import { BadParcelableError } from '../../base/errors.js';
import { costOf } from '../../binder/object-cost.js';
import { isBlob, isBuffer, isUrl } from '../../parcel/js/platform-objects.js';
import { isTransferred } from '../../parcel/js/transfer.js';
import type { Layout } from '../../parcel/layout/layout.js';
import { viewOf } from '../../parcel/memory.js';
import type { Parcel } from '../../parcel/parcel.js';
import type { Connection } from '../connection.js';
import { FrameWriter } from '../frame-writer.js';
import { HEADER_SIZE } from '../frames.js';
import { type Entry, type Export, Import, type ReferenceTable } from '../reference-table.js';
import { detach } from './attachments.js';
import { BacklogProbe } from './backlog-probe.js';
import { BUFFER, HEARTBEAT, OBJECT } from './commands.js';
import { writeDeath } from './death-frame.js';
import { encodeFailure, encodeObject } from './object-frame.js';

/** What leaves with a parcel: the table entries of its binders, and its buffers and platform objects. */
interface Attachments {
  readonly binders: readonly Entry[];
  readonly buffers: readonly object[];
}

const NO_ATTACHMENTS: Attachments = { binders: [], buffers: [] };

/** What the output reports to its session. */
interface OutputListener {
  /** A batch has been given to the link. */
  flushed(): void;
  /** The link's backlog may have fallen. */
  drained(): void;
  warn(warning: Error): void;
}

/**
 * The writing half of a session, which calls and replies share. To send a parcel: `takeAttachments`, `attach`,
 * encode its frame with `writer`, and `commit`.
 */
export class SessionOutput {
  readonly layout: Layout;
  readonly writer: FrameWriter;
  readonly #listener: OutputListener;
  readonly #connection: Connection;
  readonly #table: ReferenceTable;
  readonly #probe: BacklogProbe | undefined;

  constructor(connection: Connection, table: ReferenceTable, layout: Layout, listener: OutputListener) {
    this.layout = layout;
    this.#listener = listener;
    this.#connection = connection;
    this.#table = table;
    this.writer = new FrameWriter(connection, () => {
      this.#probe?.wrote();
      listener.flushed();
    });
    if (connection.link.pollsBacklog)
      this.#probe = new BacklogProbe(this.writer, table, () => listener.drained());
  }

  warn(warning: Error): void {
    this.#listener.warn(warning);
  }

  /** Says that something waits for the writer's backlog to fall, so that the fall is noticed soon. */
  watchBacklog(): void {
    this.#probe?.request();
  }

  /** Counts the binders of `parcel` as sent and detaches its buffers, or throws with nothing changed. */
  takeAttachments(parcel: Parcel): Attachments {
    if (parcel.buffer.objects.length === 0 && parcel.buffer.outOfBand.length === 0) return NO_ATTACHMENTS;
    const binders = this.#table.sendAll(parcel);
    try {
      return { binders, buffers: detach(parcel, this.layout) };
    } catch (error) {
      for (const entry of binders) this.#table.decrementSent(entry);
      throw error;
    }
  }

  /**
   * Sends the `buffers` from `takeAttachments`, ahead of their frame. If an object cannot be sent after all, the peer is
   * told, and fails that call. The sender of a `oneway` call would not hear of that, and so gets a warning.
   */
  attach(entries: readonly object[], oneway: boolean): void {
    if (entries.length === 0) return;
    const { writer } = this;
    if (!entries.every(isBuffer)) this.#attachObjects(entries, oneway);
    for (const entry of entries) {
      if (!isBuffer(entry)) continue;
      if (writer.movesBuffers) writer.move(entry);
      else writer.opaqueOwned(BUFFER, new Uint8Array(entry));
    }
  }

  /** Commits the frame that was just encoded, which names `binders`. */
  commit(binders: readonly Entry[]): void {
    for (let index = 0; index < binders.length; index++) {
      const entry = binders[index]!;
      // On one ordered connection, a release cannot overtake a frame that is written.
      if (entry instanceof Import) this.#table.decrementSent(entry);
      else if (entry.binder.death) this.announceDeath(entry);
    }
    this.writer.commit();
  }

  announceDeath(entry: Export): void {
    writeDeath(this.writer, entry, this.layout);
    this.writer.commit();
  }

  sendHeartbeat(): void {
    // A Blob that is slow to read must not make this end look dead.
    if (this.writer.backlog > 0) return this.#connection.overtake(headerOf(HEARTBEAT, 0));
    this.writer.words(HEARTBEAT);
    this.writer.commit();
  }

  #attachObjects(entries: readonly object[], oneway: boolean): void {
    const { writer, layout } = this;
    const failure = (what: string, cause: unknown): Error => {
      const error = new BadParcelableError(`${what} ${String(cause)}`, { cause });
      if (oneway) this.warn(error);
      return error;
    };
    // Measure first: a bitmap that has been moved has no size.
    const costs = entries.map((entry) => (isBuffer(entry) ? 0 : costOf(entry, layout)));
    const posted = entries.filter((entry) => !isBuffer(entry) && !isUrl(entry));
    let refusal: Error | undefined;
    if (layout.platformObjects === 'cloned' && posted.length > 0) {
      try {
        // The peer keeps only the last posted objects, so the frames that claim those must go first.
        writer.flush();
        this.#connection.link.postObjects?.(posted, posted.filter(isTransferred));
      } catch (cause) {
        refusal = failure(`The port refused ${[...new Set(posted.map(describe))].join(' or ')}.`, cause);
      }
    }
    entries.forEach((entry, index) => {
      if (isBuffer(entry)) return;
      const cost = costs[index]!;
      const body =
        refusal && !isUrl(entry) ? encodeFailure(index, cost, refusal) : encodeObject(index, cost, entry);
      if (layout.platformObjects === 'cloned' || !isBlob(entry)) return void writer.opaque(OBJECT, body);
      const parts = readBlob(entry).then(
        (bytes) => [body, bytes],
        (cause) => [
          encodeFailure(index, cost, failure(`The sender could not read ${describe(entry)}.`, cause)),
        ],
      );
      writer.flush();
      this.#connection.writeLater(cost, parts.then(objectFrame));
    });
  }
}

async function readBlob(blob: Blob): Promise<Uint8Array> {
  const { size } = blob;
  const bytes = new Uint8Array(await blob.arrayBuffer());
  if (bytes.length !== size) throw new RangeError(`It gave ${bytes.length} bytes, but its size is ${size}.`);
  return bytes;
}

/** The chunks of an OBJECT frame whose body is `parts`. */
function objectFrame(parts: Uint8Array[]): Uint8Array[] {
  const size = parts.reduce((sum, { length }) => sum + length, 0);
  return [headerOf(OBJECT, size), ...parts.filter(({ length }) => length > 0)];
}

function headerOf(command: number, bodySize: number): Uint8Array {
  const header = new Uint8Array(HEADER_SIZE);
  viewOf(header).setUint32(0, command, true);
  viewOf(header).setUint32(4, bodySize, true);
  return header;
}
