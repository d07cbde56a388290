import { checkRange } from '../../base/checks.js';
import type { IBinder } from '../../bundle/ibinder.js';
import { copyBytes } from '../buffer-pool.js';
import type { ValueParcel } from '../value-parcel.js';
import { LARGE } from '../weight.js';
import { COPIED_BUFFER, MOVED_BUFFER, RESIZABLE_BUFFER, TAGGED_VALUE } from './format.js';
import { checkCarried, isBuffer } from './platform-objects.js';
import type { Reference } from './references.js';
import { isTransferred, transfer } from './transfer.js';

interface Resizable extends ArrayBuffer {
  readonly resizable?: boolean;
  readonly maxByteLength: number;
}
const Resizable = ArrayBuffer as new (size: number, options: { maxByteLength: number }) => ArrayBuffer;

/** From this size on, a buffer is copied once and then moved, where it can be (`bytes` in `bench/`). */
const WORTH_MOVING = 64 * 1024;

/** The bytes of a buffer that one view, or the buffer itself, shows. */
interface Window {
  readonly start: number;
  readonly end: number;
  readonly elementSize: number;
  /** Where the parcel has room for the index of its attachment, and for its offset in that. */
  readonly slot: number;
}

/** Windows that overlap or touch, which share one buffer on the other side too. */
interface Run {
  readonly start: number;
  end: number;
  readonly windows: Window[];
}

/**
 * What a JavaScript value holds that is written after it, in the parcel's own forms: binders, Bundles, Parcelables,
 * platform objects and memory. Of a buffer, only the bytes that the value shows are sent, since the rest may be anyone's.
 */
export class Attachments {
  readonly #objects: { value: object; reference?: Reference | undefined; captured?: object }[] = [];
  /** Several views may name one shared memory. */
  #platformIndexes: Map<object, number> | undefined;
  readonly #windows = new Map<Resizable, Window[]>();

  /** Adds a reference, or else what `writeValue` takes, and returns its index. */
  add(value: object, reference?: Reference): number {
    return this.#objects.push({ value, reference }) - 1;
  }

  /** Adds the platform object `value`, for which the parcel keeps `captured`, and returns its index. */
  addPlatformObject(value: object, captured: object): number {
    const indexes = (this.#platformIndexes ??= new Map<object, number>());
    if (!indexes.has(value)) indexes.set(value, this.#objects.push({ value, captured }) - 1);
    return indexes.get(value)!;
  }

  /** Adds a part of `buffer`. */
  addWindow(buffer: ArrayBuffer, window: Window): void {
    const windows = this.#windows.get(buffer as Resizable);
    if (windows) windows.push(window);
    else this.#windows.set(buffer as Resizable, [window]);
  }

  /** Writes their number, and then each of them. */
  write(parcel: ValueParcel): void {
    const countAt = parcel.reserve(4);
    let count = this.#objects.length;
    for (const { value, reference, captured } of this.#objects) {
      parcel.writeInt(captured ? MOVED_BUFFER : (reference?.kind ?? TAGGED_VALUE));
      if (captured) {
        // Only what is moved must not be listed twice.
        writeMovedIndex(parcel, captured, isTransferred(captured));
      } else if (reference) {
        parcel.checkReference(value);
        parcel.writeStrongBinder(reference.toBinder(value));
        const detail = reference.detail?.(value);
        parcel.writeBoolean(detail !== undefined);
        if (detail !== undefined) parcel.writeJsThrown(detail);
      } else parcel.writeValue(value);
    }
    let reserved = 0;
    for (const [buffer, windows] of this.#windows) {
      for (const run of runsOf(windows)) {
        if (buffer.resizable) parcel.checkSize((reserved += buffer.maxByteLength), parcel.layout);
        const origin = writeRun(parcel, buffer, run);
        for (const { slot, start } of run.windows) {
          parcel.view.setUint32(slot, count, true);
          parcel.view.setUint32(slot + 4, start - origin, true);
        }
        count++;
      }
    }
    parcel.weighWritten(count * LARGE);
    parcel.view.setInt32(countAt, count, true);
  }
}

function runsOf(windows: Window[]): Run[] {
  const runs: Run[] = [];
  for (const window of windows.sort((first, second) => first.start - second.start)) {
    const last = runs.at(-1);
    if (last && window.start <= last.end) {
      last.end = Math.max(last.end, window.end);
      last.windows.push(window);
    } else runs.push({ start: window.start, end: window.end, windows: [window] });
  }
  return runs;
}

/** Adds a buffer or a platform object to those that travel with the parcel, and writes its index among them. */
export function writeMovedIndex(parcel: ValueParcel, entry: object, once = true): void {
  checkCarried(entry, parcel.layout);
  const known = once ? parcel.buffers.indexOf(entry) : -1;
  const note = parcel.beginNote('moved');
  parcel.writeInt(known < 0 ? parcel.buffers.push(entry) - 1 : known);
  note.end = parcel.position;
}

/** Returns the offset in `buffer` at which the other side's buffer starts. */
function writeRun(parcel: ValueParcel, buffer: Resizable, { start, end, windows }: Run): number {
  const whole = end - start === buffer.byteLength;
  if (whole && isTransferred(buffer)) {
    parcel.writeInt(MOVED_BUFFER);
    writeMovedIndex(parcel, buffer);
    return 0;
  }
  // Zeros in front keep every view at a multiple of its element size.
  const lead = start % windows.reduce((most, { elementSize }) => Math.max(most, elementSize), 1);
  const { layout } = parcel;
  // A value inside a Bundle or a Parcelable stays in the bytes, which its receiver may keep unread.
  const movable = parcel.sentOnce && layout.movesBuffers && parcel.depth === 1;
  if (movable && end - start >= WORTH_MOVING && lead === 0 && !buffer.resizable) {
    const size = parcel.buffers
      .filter(isBuffer)
      .reduce((sum, { byteLength }) => sum + byteLength, parcel.size + end - start);
    parcel.checkSize(size, layout);
    parcel.writeInt(MOVED_BUFFER);
    writeMovedIndex(parcel, transfer(copyBytes(new Uint8Array(buffer), start, end).buffer));
    return start;
  }
  parcel.writeInt(whole && buffer.resizable ? RESIZABLE_BUFFER : COPIED_BUFFER);
  if (whole && buffer.resizable)
    parcel.writeInt(checkRange(buffer.maxByteLength, 0, 2 ** 31 - 1, 'maxByteLength'));
  const at = parcel.reserveCounted(lead + end - start, lead + end - start);
  if (lead > 0) parcel.bytes.fill(0, at, at + lead);
  parcel.bytes.set(new Uint8Array(buffer, start, end - start), at + lead);
  return start - lead;
}

/** Reads `count` attachments. */
export function readAttachments(parcel: ValueParcel, count: number): unknown[] {
  const present = <Value>(value: Value | null | undefined): Value => {
    if (value == null) throw parcel.damaged('a part of a value is missing');
    return value;
  };
  parcel.weighRead(count * LARGE);
  const attachments: unknown[] = [];
  let reserved = 0;
  while (attachments.length < count) {
    const kind = parcel.readInt();
    if (kind === TAGGED_VALUE) attachments.push(parcel.readValue());
    else if (kind === COPIED_BUFFER) attachments.push(present(parcel.createByteArray()).buffer);
    else if (kind === MOVED_BUFFER) attachments.push(present(parcel.buffers[parcel.readInt()]));
    else if (kind === RESIZABLE_BUFFER) {
      const maxByteLength = parcel.readInt();
      const bytes = present(parcel.createByteArray());
      reserved += maxByteLength;
      if (maxByteLength < bytes.length || reserved > parcel.layout.maxSize) {
        throw parcel.damaged(`a buffer claims that it may grow to ${maxByteLength} bytes`);
      }
      const buffer = new Resizable(bytes.length, { maxByteLength });
      new Uint8Array(buffer).set(bytes);
      attachments.push(buffer);
    } else {
      const binder = present<IBinder>(parcel.readStrongBinder());
      const detail = parcel.readBoolean() ? parcel.readJsValue() : undefined;
      attachments.push(parcel.resolveReference(kind, binder, detail));
    }
  }
  return attachments;
}
