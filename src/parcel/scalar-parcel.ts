import { checkType, mismatch, toByte, toInt, toLong } from '../base/checks.js';
import { BadParcelableError } from '../base/errors.js';
import type { Size } from '../bundle/value-type.js';
import { ParcelBuffer } from './parcel-buffer.js';
import { readUtf16, readUtf8, utf8Size, writeUtf16, writeUtf8 } from './text.js';

const PLAIN_TEXT = 1;

/** @internal Thrown for sound bytes whose extent only their own class knows, such as styled text. */
export class UnknownClassError extends BadParcelableError {}

/** @internal `size`, rounded up to whole ints. */
export function padded(size: number): number {
  return size + (-size & 3);
}

/** The numbers and strings of a parcel. */
export abstract class ScalarParcel extends ParcelBuffer {
  /** Writes a 32-bit integer. */
  writeInt(value: number): void {
    if (typeof value !== 'number' || (value | 0) !== value) toInt(value);
    const at = this.reserve(4);
    this.view.setInt32(at, value, true);
  }

  /** Reads a 32-bit integer. */
  readInt(): number {
    return this.view.getInt32(this.consume(4, 'an int'), true);
  }

  /** Writes a 64-bit integer. A number will do if it is a safe integer. */
  writeLong(value: bigint | number): void {
    if (Number.isSafeInteger(value)) {
      const at = this.reserve(8);
      this.view.setInt32(at, (value as number) | 0, true);
      this.view.setInt32(at + 4, Math.floor((value as number) / 2 ** 32), true);
    } else {
      const long = toLong(value);
      const at = this.reserve(8);
      this.view.setBigInt64(at, long, true);
    }
  }

  /** Reads a 64-bit integer. */
  readLong(): bigint {
    return this.view.getBigInt64(this.consume(8, 'a long'), true);
  }

  /** @internal Reads a 64-bit integer as the nearest number, for times. */
  readLongAsNumber(): number {
    const at = this.consume(8, 'a long');
    return this.view.getInt32(at + 4, true) * 2 ** 32 + this.view.getUint32(at, true);
  }

  /** Writes a number, rounded to 32 bits. */
  writeFloat(value: number): void {
    checkType(value, 'number', 'A float');
    const at = this.reserve(4);
    // An engine may write any of the many NaNs; Java has one.
    if (Number.isNaN(value)) this.view.setInt32(at, 0x7fc00000, true);
    else this.view.setFloat32(at, value, true);
  }

  /** Reads a 32-bit floating-point number. */
  readFloat(): number {
    return this.view.getFloat32(this.consume(4, 'a float'), true);
  }

  /** Writes a number. */
  writeDouble(value: number): void {
    if (typeof value !== 'number') throw mismatch('A double', 'a number', value);
    const at = this.reserve(8);
    if (Number.isNaN(value)) this.view.setBigInt64(at, 0x7ff8000000000000n, true);
    else this.view.setFloat64(at, value, true);
  }

  /** Reads a 64-bit floating-point number. */
  readDouble(): number {
    return this.view.getFloat64(this.consume(8, 'a double'), true);
  }

  /** Writes a boolean, as an int. */
  writeBoolean(value: boolean): void {
    if (typeof value !== 'boolean') throw mismatch('A boolean', 'true or false', value);
    this.writeInt(value ? 1 : 0);
  }

  /** Reads a boolean. Any int but 0 is true. */
  readBoolean(): boolean {
    return this.readInt() !== 0;
  }

  /** Writes a byte, signed or not, as an int. */
  writeByte(value: number): void {
    this.writeInt(toByte(value));
  }

  /** Reads a byte, from -128 to 127. */
  readByte(): number {
    return (this.readInt() << 24) >> 24;
  }

  /** Writes a string, or null, as UTF-16. Lone surrogates are kept. */
  writeString(value: string | null): void {
    if (value == null) return this.writeInt(-1);
    if (typeof value !== 'string') throw mismatch('A string', 'a string or null', value);
    const at = this.reserveCounted(value.length, value.length * 2 + 2);
    writeUtf16(this.bytes, at, value);
  }

  /** Reads a string, or null. */
  readString(): string | null {
    const length = this.readCount(2, 'a string');
    return length < 0 ? null : readUtf16(this.bytes, this.#consumeText(length * 2, 2), length);
  }

  /** Writes a string, or null, as UTF-8. */
  writeString8(value: string | null): void {
    if (value == null) return this.writeInt(-1);
    const size = utf8Size(checkType(value, 'string', 'A string'));
    const at = this.reserveCounted(size, size + 1);
    writeUtf8(this.bytes, at, value);
  }

  /** Reads what `writeString8` wrote. */
  readString8(): string | null {
    const size = this.readCount(1, 'a string');
    return size < 0 ? null : readUtf8(this.bytes, this.#consumeText(size, 1), size);
  }

  /** Writes text, or null, as a `CharSequence` without styles. */
  writeCharSequence(value: string | null): void {
    this.writeWhole(value, 0, () => {
      this.writeInt(PLAIN_TEXT);
      this.writeString8(value);
    });
  }

  /** Reads a `CharSequence`. Throws `BadParcelableError` if it has styles. */
  readCharSequence(): string | null {
    const kind = this.readInt();
    const text = this.readString8();
    if (kind === PLAIN_TEXT || text === null || this.readInt() === 0) return text;
    throw new UnknownClassError('Cannot read text with styles. Send it as a plain string.');
  }

  /** Writes a width and a height as ints. */
  writeSize(size: Size): void {
    const sides = [toInt(size?.width, 'The width'), toInt(size?.height, 'The height')];
    for (const side of sides) this.writeInt(side);
  }

  /** Reads what `writeSize` wrote. */
  readSize(): Size {
    return { width: this.readInt(), height: this.readInt() };
  }

  /** Writes a width and a height as floats. */
  writeSizeF(size: Size): void {
    const sides = [
      checkType(size?.width, 'number', 'The width'),
      checkType(size?.height, 'number', 'The height'),
    ];
    for (const side of sides) this.writeFloat(side);
  }

  /** Reads what `writeSizeF` wrote. */
  readSizeF(): Size {
    return { width: this.readFloat(), height: this.readFloat() };
  }

  /** @internal Writes `count`, then claims `size` bytes and zeroes their last int, which has the padding. */
  reserveCounted(count: number, size: number): number {
    const at = this.reserve(4 + padded(size));
    this.view.setInt32(this.position - 4, 0);
    this.view.setInt32(at, count, true);
    return at + 4;
  }

  /** @internal Reads how many elements `what` has, or -1 for null, and checks that they can all be there. */
  readCount(leastElementSize: number, what: string): number {
    const count = this.readInt();
    if (count >= -1 && count * leastElementSize <= this.size - this.position) return count;
    throw this.damaged(`${what} claims a length of ${count}, with ${this.dataAvail()} bytes left`);
  }

  /** @internal The error for bytes that do not hold what is being read. */
  damaged(problem: string): BadParcelableError {
    return new BadParcelableError(
      `Cannot read the parcel near offset ${this.position}: ${problem}. Read values in the order they were written.`,
    );
  }

  #consumeText(size: number, terminatorSize: number): number {
    const at = this.consume(padded(size + terminatorSize), 'a string');
    if (this.bytes[at + size] === 0 && this.bytes[at + size + terminatorSize - 1] === 0) return at;
    throw this.damaged('a string does not end in a zero');
  }
}
