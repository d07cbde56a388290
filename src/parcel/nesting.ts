// Values that hold other values: the count of their depth, the rollback of a failed write, and sized blocks.
import type { Note } from './layout/notes.js';
import { checkDepth } from './limits.js';
import { dropObjects } from './object-table.js';
import type { ParcelBuffer } from './parcel-buffer.js';
import { Refusal } from './refusal.js';

/**
 * Calls `write` for a value of many parts, `levels` deeper. If it throws, the buffer is left as it was, and a
 * `Refusal` becomes an error with the path from `value`, which it calls `name`.
 */
export function writeWhole<Target extends ParcelBuffer, Value>(
  buffer: Target,
  value: Value,
  levels: 0 | 1,
  write: (buffer: Target, value: Value) => void,
  name = 'value',
): void {
  const { size, position, depth, deepest, weight, notes } = buffer;
  const noteCount = notes.count;
  const outOfBandCount = buffer.outOfBand.length;
  const outermost = !buffer.writing;
  if (depth + levels > deepest) buffer.deepen(depth + levels);
  if (outermost) buffer.root = value;
  buffer.writing = true;
  buffer.depth = depth + levels;
  try {
    write(buffer, value);
  } catch (error) {
    buffer.size = size;
    buffer.position = position;
    buffer.deepest = deepest;
    buffer.weight = weight;
    buffer.outOfBand.length = outOfBandCount;
    notes.keep(position === size ? noteCount : notes.indexFrom(size));
    if (position < size && outermost) notes.dropOpen();
    dropObjects(buffer.objects, size, Infinity, buffer.layout);
    if (!(error instanceof Refusal)) throw error;
    error.within(value);
    throw outermost ? error.locate(value, name) : error;
  } finally {
    buffer.depth = depth;
    if (outermost) {
      buffer.writing = false;
      buffer.root = undefined;
    }
  }
}

/** Calls `read` one level deeper. */
export function readNested<Source extends ParcelBuffer, Value>(
  buffer: Source,
  read: (buffer: Source) => Value,
): Value {
  checkDepth(buffer.depth + 1, buffer.layout);
  buffer.depth++;
  try {
    return read(buffer);
  } finally {
    buffer.depth--;
  }
}

/** Calls `read` one level deeper, as if the buffer ended after `size` bytes, and then moves past those. */
export function readWithin<Source extends ParcelBuffer, Value>(
  buffer: Source,
  size: number,
  what: string,
  read: (buffer: Source) => Value,
): Value {
  const { size: outerSize, position: start } = buffer;
  buffer.consume(size, what);
  buffer.position = start;
  buffer.size = start + size;
  try {
    return readNested(buffer, read);
  } finally {
    buffer.size = outerSize;
    buffer.position = start + size;
  }
}

/** Starts a sized block, as an AIDL parcelable is: its first int is its size, that int included. */
export function beginSized(buffer: ParcelBuffer): Note {
  const block = buffer.beginNote('sized');
  buffer.writeInt(0);
  return block;
}

/** Ends the block that `beginSized` started. */
export function endSized(buffer: ParcelBuffer, block: Note): void {
  block.end = buffer.position;
  buffer.setIntAt(block.start, block.end - block.start);
}

/** Calls `write` for the contents of a sized block, one level deeper. */
export function writeSized(buffer: ParcelBuffer, write: () => void): void {
  writeWhole(buffer, undefined, 1, () => {
    const block = beginSized(buffer);
    write();
    endSized(buffer, block);
  });
}

/**
 * Calls `read` for the contents of a sized block, and skips what it leaves. Meanwhile the buffer ends with the
 * block, so `dataAvail()` says whether the writer had a further field.
 */
export function readSized<Source extends ParcelBuffer, Value>(
  buffer: Source,
  read: (buffer: Source) => Value,
): Value {
  const size = buffer.readInt();
  if (size < 4) throw buffer.damaged(`a parcelable claims a size of ${size}`);
  return readWithin(buffer, size - 4, 'a parcelable', read);
}
