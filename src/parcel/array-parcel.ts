import { isInstance } from '../base/builtins.js';
import { checkArray, checkRange, mismatch, toByte, toChar, toShort } from '../base/checks.js';
import { tagOf } from '../base/describe.js';
import { bytesOf, copyBytes } from './buffer-pool.js';
import { padded, ScalarParcel } from './scalar-parcel.js';

/** An array, or a typed array. */
type Elements<Element> = ArrayLike<Element> | null;

/** An array, or a typed array, to read into. */
interface Destination<Element> {
  /** Must equal the number of elements that are read. */
  readonly length: number;
  [index: number]: Element;
}

/** Whether `values` is a typed array of `Class` itself, and no Proxy for one, so that its memory can be copied. */
function isPacked<View>(values: unknown, Class: { readonly prototype: View } & Function): values is View {
  return ArrayBuffer.isView(values) && isInstance(values, Class);
}

/**
 * The arrays of a parcel. Each is a count, or -1 for null, and then its elements. `create…` reads one into a new
 * array, and `read…` into the caller's, which must have the same length.
 */
export abstract class ArrayParcel extends ScalarParcel {
  /** Writes bytes, packed: all of them, or `length` from `offset`. */
  writeByteArray(values: Elements<number> | ArrayBuffer, offset = 0, length?: number): void {
    if (values == null) return this.writeInt(-1);
    let bytes = values as ArrayLike<number>;
    if (!isPacked(values, Uint8Array)) {
      if (tagOf(values) === 'ArrayBuffer') bytes = new Uint8Array(values as ArrayBuffer);
      else checkArray(bytes);
    }
    checkRange(offset, 0, bytes.length, 'The offset in these bytes');
    const size = checkRange(length ?? bytes.length - offset, 0, bytes.length - offset, 'The number of bytes');
    this.checkSize(this.position + 4 + size, this.layout);
    if (!isPacked(bytes, Uint8Array)) {
      const all = bytes;
      bytes = Uint8Array.from({ length: size }, (_, index) => toByte(all[offset + index]));
    } else if (size < bytes.length) bytes = bytes.subarray(offset, offset + size);
    const at = this.reserveCounted(size, size);
    this.bytes.set(bytes, at);
  }

  /** Reads bytes into an array that has its buffer to itself. */
  createByteArray(): Uint8Array<ArrayBuffer> | null {
    return this.#readPacked(1);
  }

  /** Reads bytes into `destination`. */
  readByteArray(destination: Destination<number>): void {
    this.fill(destination, this.createByteArray());
  }

  /** Writes ints. */
  writeIntArray(values: Elements<number>): void {
    if (isPacked(values, Int32Array)) this.#writePacked(values);
    else this.writeEach(values, (value) => this.writeInt(value));
  }

  /** Reads ints. */
  createIntArray(): Int32Array<ArrayBuffer> | null {
    const bytes = this.#readPacked(4);
    return bytes && new Int32Array(bytes.buffer);
  }

  /** Reads ints into `destination`. */
  readIntArray(destination: Destination<number>): void {
    this.fill(destination, this.createIntArray());
  }

  /** Writes longs. */
  writeLongArray(values: Elements<bigint | number>): void {
    if (isPacked(values, BigInt64Array)) this.#writePacked(values);
    else this.writeEach(values, (value) => this.writeLong(value));
  }

  /** Reads longs. */
  createLongArray(): BigInt64Array<ArrayBuffer> | null {
    const bytes = this.#readPacked(8);
    return bytes && new BigInt64Array(bytes.buffer);
  }

  /** Reads longs into `destination`. */
  readLongArray(destination: Destination<bigint>): void {
    this.fill(destination, this.createLongArray());
  }

  /** Writes floats. */
  writeFloatArray(values: Elements<number>): void {
    if (isPacked(values, Float32Array)) this.#writePacked(values);
    else this.writeEach(values, (value) => this.writeFloat(value));
  }

  /** Reads floats. */
  createFloatArray(): Float32Array<ArrayBuffer> | null {
    const bytes = this.#readPacked(4);
    return bytes && new Float32Array(bytes.buffer);
  }

  /** Reads floats into `destination`. */
  readFloatArray(destination: Destination<number>): void {
    this.fill(destination, this.createFloatArray());
  }

  /** Writes doubles. */
  writeDoubleArray(values: Elements<number>): void {
    if (isPacked(values, Float64Array)) this.#writePacked(values);
    else this.writeEach(values, (value) => this.writeDouble(value));
  }

  /** Reads doubles. */
  createDoubleArray(): Float64Array<ArrayBuffer> | null {
    const bytes = this.#readPacked(8);
    return bytes && new Float64Array(bytes.buffer);
  }

  /** Reads doubles into `destination`. */
  readDoubleArray(destination: Destination<number>): void {
    this.fill(destination, this.createDoubleArray());
  }

  /** Writes shorts, as an int each. */
  writeShortArray(values: Elements<number>): void {
    this.writeEach(values, (value) => this.writeInt(toShort(value)));
  }

  /** Reads shorts. */
  createShortArray(): Int16Array<ArrayBuffer> | null {
    const ints = this.createIntArray();
    return ints && new Int16Array(ints);
  }

  /** Reads shorts into `destination`. */
  readShortArray(destination: Destination<number>): void {
    this.fill(destination, this.createShortArray());
  }

  /** Writes UTF-16 code units, as an int each. */
  writeCharArray(values: Elements<number | string>): void {
    this.writeEach(values, (value) => this.writeInt(toChar(value)));
  }

  /** Reads UTF-16 code units. */
  createCharArray(): Uint16Array<ArrayBuffer> | null {
    const ints = this.createIntArray();
    return ints && new Uint16Array(ints);
  }

  /** Reads UTF-16 code units into `destination`. */
  readCharArray(destination: Destination<number>): void {
    this.fill(destination, this.createCharArray());
  }

  /** Writes booleans. */
  writeBooleanArray(values: Elements<boolean>): void {
    this.writeEach(values, (value) => this.writeBoolean(value));
  }

  /** Reads booleans. */
  createBooleanArray(): boolean[] | null {
    return this.readEach(() => this.readBoolean());
  }

  /** Reads booleans into `destination`. */
  readBooleanArray(destination: Destination<boolean>): void {
    this.fill(destination, this.createBooleanArray());
  }

  /** Writes strings. */
  writeStringArray(values: Elements<string | null>): void {
    this.writeEach(values, (value) => this.writeString(value));
  }

  /** Reads strings. */
  createStringArray(): (string | null)[] | null {
    return this.readEach(() => this.readString());
  }

  /** Reads strings into `destination`. */
  readStringArray(destination: Destination<string | null>): void {
    this.fill(destination, this.createStringArray());
  }

  /** Writes a list of strings, which has the bytes of an array of them. */
  writeStringList(values: Elements<string | null>): void {
    this.writeStringArray(values);
  }

  /** Reads a list of strings. */
  createStringArrayList(): (string | null)[] | null {
    return this.createStringArray();
  }

  /** Reads a list of strings in place of the contents of `destination`. */
  readStringList(destination: (string | null)[]): void {
    this.refill(destination, this.createStringArray());
  }

  /** Writes texts as `CharSequence`s. */
  writeCharSequenceArray(values: Elements<string | null>): void {
    this.writeEach(values, (value) => this.writeCharSequence(value));
  }

  /** Reads `CharSequence`s. */
  readCharSequenceArray(): (string | null)[] | null {
    return this.readEach(() => this.readCharSequence());
  }

  /** @internal Writes a count, and each element by `write`, `levels` deeper. */
  writeEach<Element>(
    values: Elements<Element> | undefined,
    write: (value: Element, index: number) => void,
    levels: 0 | 1 = 0,
  ): void {
    if (values == null) return this.writeInt(-1);
    checkArray(values);
    const { length } = values;
    this.checkSize(this.position + 4 + length * 4, this.layout);
    this.writeWhole(values, levels, () => {
      this.writeInt(length);
      for (let index = 0; index < length; index++) write(values[index] as Element, index);
    });
  }

  /** @internal Reads a count, and each element, of four bytes or more, by `read`. */
  readEach<Element>(read: (index: number) => Element): Element[] | null {
    const count = this.readCount(4, 'an array');
    if (count < 0) return null;
    // Grown as elements arrive: arrays within arrays could each claim all the bytes that are left.
    const values: Element[] = [];
    for (let index = 0; index < count; index++) values.push(read(index));
    return values;
  }

  /** @internal Copies what was read into an array of the same length. */
  fill<Element>(destination: Destination<Element>, values: Elements<Element>): void {
    if (destination == null) throw mismatch('The destination', 'an array', destination);
    if (values?.length !== destination.length) {
      throw this.damaged(
        `the array has ${values?.length ?? 'no'} elements, its destination ${destination.length}`,
      );
    }
    for (let index = 0; index < values.length; index++) destination[index] = values[index] as Element;
  }

  /** @internal Replaces the contents of a list with what was read. */
  refill<Element>(destination: Element[], values: Element[] | null): void {
    if (!Array.isArray(destination)) throw mismatch('The destination', 'an array', destination);
    destination.length = values?.length ?? 0;
    this.fill(destination, values ?? []);
  }

  #writePacked(values: ArrayBufferView & { length: number }): void {
    const at = this.reserveCounted(values.length, values.byteLength);
    this.bytes.set(bytesOf(values), at);
  }

  #readPacked(elementSize: number): Uint8Array<ArrayBuffer> | null {
    const size = this.readCount(elementSize, 'an array') * elementSize;
    if (size < 0) return null;
    const at = this.consume(padded(size), 'an array');
    return copyBytes(this.bytes, at, at + size);
  }
}
