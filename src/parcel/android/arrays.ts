// Android's arrays. Each is a count, or -1 for null, and then its elements.
import { isInstance } from '../../base/builtins.js';
import { checkArray, checkRange, mismatch, toByte } from '../../base/checks.js';
import { tagOf } from '../../base/describe.js';
import type { Destination, Elements } from '../../bundle/value-type.js';
import { checkParcelSize } from '../limits.js';
import { bytesOf, copyBytes } from '../memory.js';
import { writeWhole } from '../nesting.js';
import { padded, type ParcelBuffer } from '../parcel-buffer.js';
import * as Scalars from './scalars.js';

type Write<Value> = (buffer: ParcelBuffer, value: Value) => void;

interface ArrayFormat<Element, Result> {
  readonly write: Write<Elements<Element>>;
  readonly read: (buffer: ParcelBuffer) => Result | null;
}

/** Whether `values` is a typed array of `Class` itself, and no Proxy for one, so that its memory can be copied. */
function isPacked<View>(values: unknown, Class: { readonly prototype: View } & Function): values is View {
  return ArrayBuffer.isView(values) && isInstance(values, Class);
}

/** Writes a count, and each element by `write`, `levels` deeper. */
export function writeEach<Element>(
  buffer: ParcelBuffer,
  values: Elements<Element> | undefined,
  write: (value: Element, index: number) => void,
  levels: 0 | 1 = 0,
): void {
  if (values == null) return buffer.writeInt(-1);
  checkArray(values);
  const { length } = values;
  checkParcelSize(buffer.position + 4 + length * 4, buffer.layout);
  writeWhole(buffer, values, levels, () => {
    buffer.writeInt(length);
    for (let index = 0; index < length; index++) write(values[index] as Element, index);
  });
}

/** Reads a count, and each element, of four bytes or more, by `read`. */
export function readEach<Element>(buffer: ParcelBuffer, read: (index: number) => Element): Element[] | null {
  const count = buffer.readCount(4, 'an array');
  if (count < 0) return null;
  // The array grows as elements arrive, because nested arrays could each claim all the bytes that are left.
  const values: Element[] = [];
  for (let index = 0; index < count; index++) values.push(read(index));
  return values;
}

/** Copies `values`, which were read from `buffer`, into an array of the same length. */
export function fillArray<Element>(
  buffer: ParcelBuffer,
  destination: Destination<Element>,
  values: Elements<Element>,
): void {
  if (destination == null) throw mismatch('The destination', 'an array', destination);
  if (values?.length !== destination.length) {
    throw buffer.damaged(
      `the array has ${values?.length ?? 'no'} elements, its destination ${destination.length}`,
    );
  }
  for (let index = 0; index < values.length; index++) destination[index] = values[index] as Element;
}

/** Replaces the contents of a list with `values`. */
export function replaceList<Element>(destination: Element[], values: Element[] | null): void {
  if (!Array.isArray(destination)) throw mismatch('The destination', 'an array', destination);
  destination.length = values?.length ?? 0;
  values?.forEach((value, index) => (destination[index] = value));
}

export function writeByteArray(
  buffer: ParcelBuffer,
  values: Elements<number> | ArrayBuffer,
  offset = 0,
  length?: number,
): void {
  if (values == null) return buffer.writeInt(-1);
  let bytes = values as ArrayLike<number>;
  if (!isPacked(values, Uint8Array)) {
    if (tagOf(values) === 'ArrayBuffer') bytes = new Uint8Array(values as ArrayBuffer);
    else checkArray(bytes);
  }
  checkRange(offset, 0, bytes.length, 'The offset in these bytes');
  const size = checkRange(length ?? bytes.length - offset, 0, bytes.length - offset, 'The number of bytes');
  checkParcelSize(buffer.position + 4 + size, buffer.layout);
  if (!isPacked(bytes, Uint8Array)) {
    const all = bytes;
    bytes = Uint8Array.from({ length: size }, (_, index) => toByte(all[offset + index]));
  } else if (size < bytes.length) bytes = bytes.subarray(offset, offset + size);
  const at = buffer.reserveCounted(size, size);
  buffer.bytes.set(bytes, at);
}

/** Reads a count, and copies the bytes of that many elements into memory of their own. */
export function readByteArray(buffer: ParcelBuffer, elementSize = 1): Uint8Array<ArrayBuffer> | null {
  const size = buffer.readCount(elementSize, 'an array') * elementSize;
  if (size < 0) return null;
  const at = buffer.consume(padded(size), 'an array');
  return copyBytes(buffer.bytes, at, at + size);
}

/** An array whose elements are written and read one by one. */
function arrayOf<Element>(
  write: Write<Element>,
  read: (buffer: ParcelBuffer) => Element,
): ArrayFormat<Element, Element[]> {
  return {
    write: (buffer, values) => writeEach(buffer, values, (value) => write(buffer, value)),
    read: (buffer) => readEach(buffer, () => read(buffer)),
  };
}

/** An array that has the same bytes as a typed array of `Class`. */
function packedArrayOf<Element, View extends ArrayBufferView & ArrayLike<unknown>>(
  write: Write<Element>,
  Class: { new (memory: ArrayBuffer): View; readonly BYTES_PER_ELEMENT: number },
): ArrayFormat<Element, View> {
  return {
    write(buffer, values) {
      if (!isPacked<View>(values, Class)) return writeEach(buffer, values, (value) => write(buffer, value));
      const at = buffer.reserveCounted(values.length, values.byteLength);
      buffer.bytes.set(bytesOf(values), at);
    },
    read(buffer) {
      const bytes = readByteArray(buffer, Class.BYTES_PER_ELEMENT);
      return bytes && new Class(bytes.buffer);
    },
  };
}

/** An array of 16-bit elements, each of which takes a whole int. */
function widenedArrayOf<Element, View>(
  write: Write<Element>,
  narrow: (ints: Int32Array) => View,
): ArrayFormat<Element, View> {
  return {
    write: (buffer, values) => writeEach(buffer, values, (value) => write(buffer, value)),
    read(buffer) {
      const bytes = readByteArray(buffer, 4);
      return bytes && narrow(new Int32Array(bytes.buffer));
    },
  };
}

/** The format of an array, by the type of its elements. */
export const ARRAYS = /* @__PURE__ */ (() => ({
  int: packedArrayOf((buffer, value: number) => buffer.writeInt(value), Int32Array<ArrayBuffer>),
  long: packedArrayOf(Scalars.writeLong, BigInt64Array<ArrayBuffer>),
  float: packedArrayOf(Scalars.writeFloat, Float32Array<ArrayBuffer>),
  double: packedArrayOf(Scalars.writeDouble, Float64Array<ArrayBuffer>),
  short: widenedArrayOf(Scalars.writeShort, (ints) => new Int16Array(ints)),
  char: widenedArrayOf(Scalars.writeChar, (ints) => new Uint16Array(ints)),
  boolean: arrayOf(Scalars.writeBoolean, Scalars.readBoolean),
  string: arrayOf<string | null>(
    (buffer, value) => buffer.writeString(value),
    (buffer) => buffer.readString(),
  ),
  charSequence: arrayOf(Scalars.writeCharSequence, Scalars.readCharSequence),
}))();
