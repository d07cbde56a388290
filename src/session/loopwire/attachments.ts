import { attempt } from '../../base/builtins.js';
import { describe } from '../../base/describe.js';
import { BadParcelableError } from '../../base/errors.js';
import { BUFFER_COST, costOf } from '../../binder/object-cost.js';
import { isDetached } from '../../parcel/android/infer-type.js';
import { cloneOrRefuse, isBlob, isBuffer, isUrl, moveObjects } from '../../parcel/js/platform-objects.js';
import { isTransferable, isTransferred, transfer } from '../../parcel/js/transfer.js';
import type { Layout } from '../../parcel/layout/layout.js';
import type { Parcel } from '../../parcel/parcel.js';
import { protocolError } from '../protocol-error.js';
import { BUFFER, OBJECT } from './commands.js';
import { type ArrivedObject, decodeObject, encodeFailure, encodeObject } from './object-frame.js';
import type { SessionParts } from './session-parts.js';

/** What the buffers and platform objects of `parcel` add to its size. */
export function attachedSize({ buffers }: Parcel, layout: Layout): number {
  let size = 0;
  for (let index = 0; index < buffers.length; index++) {
    const entry = buffers[index]!;
    size += isBuffer(entry) ? entry.byteLength + BUFFER_COST : costOf(entry, layout);
  }
  return size;
}

/**
 * Takes a parcel's buffers and platform objects from their owner. Those that only came with it are copied, as it may
 * be passed on again. Call this only when nothing else can refuse the send any more.
 */
export function detach({ buffers, sentOnce }: Parcel, layout: Layout): readonly object[] {
  if (buffers.some((entry) => isBuffer(entry) && isDetached(entry)))
    throw new BadParcelableError('The parcel holds a buffer whose memory has been transferred away.');
  // Node does not clone a Blob that reads from a file.
  if (layout.platformObjects === 'cloned' && buffers.some(isBlob)) cloneOrRefuse(buffers.filter(isBlob));
  return moveObjects(buffers).map((entry, index) => {
    if (isBuffer(entry)) return takeBuffer(entry);
    // What is ours alone moves on, so that no clone of a bitmap or a video frame is left open here.
    return (sentOnce || entry !== buffers[index]) && isTransferable(entry) ? transfer(entry) : entry;
  });
}

/** Moves `buffer` if it is marked and can be detached, which WebAssembly's memory and Node's pool cannot. */
function takeBuffer(buffer: ArrayBuffer): ArrayBuffer {
  const moved = isTransferred(buffer) && attempt(() => structuredClone(buffer, { transfer: [buffer] }));
  return moved || structuredClone(buffer);
}

/**
 * Sends what `detach` gave ahead of the frame that it belongs to. If an object cannot be sent after all, the peer is
 * told, and fails that call. The sender of a `oneway` call would not hear of that, and so gets a warning.
 */
export function attach(wire: SessionParts, entries: readonly object[], oneway: boolean): void {
  if (entries.length === 0) return;
  const { writer } = wire;
  if (!entries.every(isBuffer)) attachObjects(wire, entries, oneway);
  for (const entry of entries) {
    if (!isBuffer(entry)) continue;
    if (writer.movesBuffers) writer.move(entry);
    else writer.hand(BUFFER, new Uint8Array(entry));
  }
}

function attachObjects(wire: SessionParts, entries: readonly object[], oneway: boolean): void {
  const { writer, layout } = wire;
  const failure = (what: string, cause: unknown): Error => {
    const error = new BadParcelableError(`${what} ${String(cause)}`, { cause });
    if (oneway) wire.warn(error);
    return error;
  };
  // Asked first, as a bitmap that has moved has no size.
  const costs = entries.map((entry) => (isBuffer(entry) ? 0 : costOf(entry, layout)));
  const posted = entries.filter((entry) => !isBuffer(entry) && !isUrl(entry));
  let refusal: Error | undefined;
  if (layout.platformObjects === 'cloned' && posted.length > 0) {
    try {
      wire.postObjects(posted);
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
    wire.writeLater(OBJECT, cost, parts);
  });
}

async function readBlob(blob: Blob): Promise<Uint8Array> {
  const { size } = blob;
  const bytes = new Uint8Array(await blob.arrayBuffer());
  if (bytes.length !== size) throw new RangeError(`It gave ${bytes.length} bytes, but its size is ${size}.`);
  return bytes;
}

/** The buffers and platform objects that have arrived ahead of their frames. */
export class ReceivedAttachments {
  readonly #layout: Layout;
  readonly #buffers: ArrayBuffer[] = [];
  #objects: ArrivedObject[] = [];
  /** What was last posted beside the batches, last first. Its OBJECT frames come before anything more is posted. */
  #posted: unknown[] = [];
  #size = 0;

  constructor(layout: Layout) {
    this.#layout = layout;
  }

  add(buffer: ArrayBuffer): void {
    this.#buffers.push(buffer);
    this.#size += buffer.byteLength + BUFFER_COST;
  }

  addPosted(objects: unknown[]): void {
    this.#posted = objects.toReversed();
  }

  /** Handles an OBJECT frame. */
  addObject(body: Uint8Array): void {
    const cloned = this.#layout.platformObjects === 'cloned';
    const object = decodeObject(body, cloned ? () => this.#posted.pop() : undefined);
    this.#objects.push(object);
    this.#size += object.cost;
  }

  /** Gives `parcel` all the objects, and as many buffers as make `count` in all. Returns what they add to its size. */
  claim(count: number, parcel: Parcel): number {
    if (count === 0) return 0;
    const objects = this.#objects;
    const wanted = count - objects.length;
    if (wanted < 0 || wanted > this.#buffers.length)
      throw protocolError(`referred to ${count} buffers that it did not send`);
    this.#objects = [];
    const buffers = this.#buffers.splice(0, wanted);
    let size = 0;
    for (let index = 0, next = 0; index < count; index++) {
      const object = objects[next]?.index === index ? objects[next++] : undefined;
      const buffer = buffers[index - next];
      if (!object && !buffer) throw protocolError('sent platform objects out of order');
      parcel.buffers.push(object?.value ?? buffer!);
      size += object?.cost ?? buffer!.byteLength + BUFFER_COST;
    }
    this.#size -= size;
    return size;
  }

  /** Throws if more is waiting than one transaction may carry. */
  check(): void {
    if (this.#size > this.#layout.maxSize)
      throw protocolError('sent more buffers than one transaction may carry');
  }
}

/** Why one of the platform objects of `parcel` did not arrive, if one did not. */
export function lossOf({ buffers }: Parcel): Error | undefined {
  return buffers.length === 0 ? undefined : buffers.find((entry) => entry instanceof BadParcelableError);
}
