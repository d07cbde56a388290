import { checkRange } from '../../base/checks.js';
import type { IBinder } from '../../bundle/ibinder.js';
import { readByteArray } from '../android/arrays.js';
import { readStrongBinder, writeStrongBinder } from '../android/binders.js';
import { readBoolean, writeBoolean } from '../android/scalars.js';
import { readValue, writeValue } from '../android/tagged-values.js';
import { checkParcelSize, checkReference } from '../limits.js';
import { copyBytes } from '../memory.js';
import type { ParcelBuffer } from '../parcel-buffer.js';
import { LARGE } from '../weight.js';
import { COPIED_BUFFER, MOVED_BUFFER, RESIZABLE_BUFFER, TAGGED_VALUE } from './format.js';
import { checkCarried, isBuffer } from './platform-objects.js';
import { type Reference, resolveReference } from './references.js';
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
  /** The offset at which the parcel has room for the index of its attachment, and for its offset in that. */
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
 * platform objects and memory. Of a buffer, only the bytes that the value shows are sent, since the rest may hold other data.
 */
export class Attachments {
  readonly #objects: { value: object; reference?: Reference | undefined; captured?: object }[] = [];
  /** Several views may name one shared memory. */
  #platformIndexes: Map<object, number> | undefined;
  readonly #windows = new Map<Resizable, Window[]>();

  /** Adds a reference, or a value for `writeValue`, and returns its index. */
  add(value: object, reference?: Reference): number {
    return this.#objects.push({ value, reference }) - 1;
  }

  /** Adds the platform object `value`, for which the parcel keeps `captured`, and returns its index. */
  addPlatformObject(value: object, captured: object): number {
    const indexes = (this.#platformIndexes ??= new Map<object, number>());
    if (!indexes.has(value)) indexes.set(value, this.#objects.push({ value, captured }) - 1);
    return indexes.get(value)!;
  }

  /** Adds a part of `memory`. */
  addWindow(memory: ArrayBuffer, window: Window): void {
    const windows = this.#windows.get(memory as Resizable);
    if (windows) windows.push(window);
    else this.#windows.set(memory as Resizable, [window]);
  }

  /** Writes the number of attachments, and then each of them. */
  write(buffer: ParcelBuffer): void {
    const countOffset = buffer.position;
    buffer.reserve(4);
    let count = this.#objects.length;
    for (const { value, reference, captured } of this.#objects) {
      buffer.writeInt(captured ? MOVED_BUFFER : (reference?.kind ?? TAGGED_VALUE));
      if (captured) {
        // A transferred object may be listed only once. A cloned one may repeat.
        writeMovedIndex(buffer, captured, isTransferred(captured));
      } else if (reference) {
        checkReference(value, buffer.layout);
        writeStrongBinder(buffer, reference.toBinder(value));
        const detail = reference.detail?.(value);
        writeBoolean(buffer, detail !== undefined);
        if (detail !== undefined) buffer.parcel.writeJsThrown(detail);
      } else writeValue(buffer, value);
    }
    let reserved = 0;
    for (const [memory, windows] of this.#windows) {
      for (const run of runsOf(windows)) {
        if (memory.resizable) checkParcelSize((reserved += memory.maxByteLength), buffer.layout);
        const origin = writeRun(buffer, memory, run);
        for (const { slot, start } of run.windows) {
          buffer.setIntAt(slot, count);
          buffer.setIntAt(slot + 4, start - origin);
        }
        count++;
      }
    }
    buffer.weighWritten(count * LARGE);
    buffer.setIntAt(countOffset, count);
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
export function writeMovedIndex(buffer: ParcelBuffer, entry: object, once = true): void {
  checkCarried(entry, buffer.layout);
  const known = once ? buffer.outOfBand.indexOf(entry) : -1;
  const note = buffer.beginNote('moved');
  buffer.writeInt(known < 0 ? buffer.outOfBand.push(entry) - 1 : known);
  note.end = buffer.position;
}

/** Returns the offset in `memory` at which the receiver's ArrayBuffer starts. */
function writeRun(buffer: ParcelBuffer, memory: Resizable, { start, end, windows }: Run): number {
  const whole = end - start === memory.byteLength;
  if (whole && isTransferred(memory)) {
    buffer.writeInt(MOVED_BUFFER);
    writeMovedIndex(buffer, memory);
    return 0;
  }
  // Zeros in front keep every view at a multiple of its element size.
  const lead = start % windows.reduce((most, { elementSize }) => Math.max(most, elementSize), 1);
  const { layout } = buffer;
  // A value inside a Bundle or a Parcelable stays in the bytes, which its receiver may keep unread.
  const movable = buffer.sentOnce && layout.movesBuffers && buffer.depth === 1;
  if (movable && end - start >= WORTH_MOVING && lead === 0 && !memory.resizable) {
    const size = buffer.outOfBand
      .filter(isBuffer)
      .reduce((sum, { byteLength }) => sum + byteLength, buffer.size + end - start);
    checkParcelSize(size, layout);
    buffer.writeInt(MOVED_BUFFER);
    writeMovedIndex(buffer, transfer(copyBytes(new Uint8Array(memory), start, end).buffer));
    return start;
  }
  buffer.writeInt(whole && memory.resizable ? RESIZABLE_BUFFER : COPIED_BUFFER);
  if (whole && memory.resizable)
    buffer.writeInt(checkRange(memory.maxByteLength, 0, 2 ** 31 - 1, 'maxByteLength'));
  const at = buffer.reserveCounted(lead + end - start, lead + end - start);
  if (lead > 0) buffer.bytes.fill(0, at, at + lead);
  buffer.bytes.set(new Uint8Array(memory, start, end - start), at + lead);
  return start - lead;
}

/** Reads `count` attachments. */
export function readAttachments(buffer: ParcelBuffer, count: number): unknown[] {
  const present = <Value>(value: Value | null | undefined): Value => {
    if (value == null) throw buffer.damaged('a part of a value is missing');
    return value;
  };
  buffer.weighRead(count * LARGE);
  const attachments: unknown[] = [];
  let reserved = 0;
  while (attachments.length < count) {
    const kind = buffer.readInt();
    if (kind === TAGGED_VALUE) attachments.push(readValue(buffer));
    else if (kind === COPIED_BUFFER) attachments.push(present(readByteArray(buffer)).buffer);
    else if (kind === MOVED_BUFFER) attachments.push(present(buffer.outOfBand[buffer.readInt()]));
    else if (kind === RESIZABLE_BUFFER) {
      const maxByteLength = buffer.readInt();
      const bytes = present(readByteArray(buffer));
      reserved += maxByteLength;
      if (maxByteLength < bytes.length || reserved > buffer.layout.maxSize) {
        throw buffer.damaged(`a buffer claims that it may grow to ${maxByteLength} bytes`);
      }
      const memory = new Resizable(bytes.length, { maxByteLength });
      new Uint8Array(memory).set(bytes);
      attachments.push(memory);
    } else {
      const binder = present<IBinder>(readStrongBinder(buffer));
      const detail = readBoolean(buffer) ? buffer.parcel.readJsValue() : undefined;
      attachments.push(resolveReference(kind, binder, detail));
    }
  }
  return attachments;
}
