// Android's numbers and texts, apart from ints and UTF-16 strings, which the buffer has itself.
import { checkType, mismatch, toByte, toChar, toInt, toLong, toShort } from '../../base/checks.js';
import type { Size } from '../../bundle/value-type.js';
import { writeWhole } from '../nesting.js';
import type { ParcelBuffer } from '../parcel-buffer.js';
import { UnknownClassError } from '../refusal.js';
import { readUtf8, utf8Size, writeUtf8 } from '../text.js';

const PLAIN_TEXT = 1;

export function writeLong(buffer: ParcelBuffer, value: bigint | number): void {
  if (Number.isSafeInteger(value)) {
    const at = buffer.reserve(8);
    buffer.view.setInt32(at, (value as number) | 0, true);
    buffer.view.setInt32(at + 4, Math.floor((value as number) / 2 ** 32), true);
  } else {
    const long = toLong(value);
    const at = buffer.reserve(8);
    buffer.view.setBigInt64(at, long, true);
  }
}

export function readLong(buffer: ParcelBuffer): bigint {
  return buffer.view.getBigInt64(buffer.consume(8, 'a long'), true);
}

export function readLongAsNumber(buffer: ParcelBuffer): number {
  const at = buffer.consume(8, 'a long');
  return buffer.view.getInt32(at + 4, true) * 2 ** 32 + buffer.view.getUint32(at, true);
}

export function writeFloat(buffer: ParcelBuffer, value: number): void {
  checkType(value, 'number', 'A float');
  const at = buffer.reserve(4);
  // An engine may write any of the many NaNs; Java has one.
  if (Number.isNaN(value)) buffer.view.setInt32(at, 0x7fc00000, true);
  else buffer.view.setFloat32(at, value, true);
}

export function readFloat(buffer: ParcelBuffer): number {
  return buffer.view.getFloat32(buffer.consume(4, 'a float'), true);
}

export function writeDouble(buffer: ParcelBuffer, value: number): void {
  if (typeof value !== 'number') throw mismatch('A double', 'a number', value);
  const at = buffer.reserve(8);
  if (Number.isNaN(value)) buffer.view.setBigInt64(at, 0x7ff8000000000000n, true);
  else buffer.view.setFloat64(at, value, true);
}

export function readDouble(buffer: ParcelBuffer): number {
  return buffer.view.getFloat64(buffer.consume(8, 'a double'), true);
}

export function writeBoolean(buffer: ParcelBuffer, value: boolean): void {
  if (typeof value !== 'boolean') throw mismatch('A boolean', 'true or false', value);
  buffer.writeInt(value ? 1 : 0);
}

export function readBoolean(buffer: ParcelBuffer): boolean {
  return buffer.readInt() !== 0;
}

export function writeByte(buffer: ParcelBuffer, value: number): void {
  buffer.writeInt(toByte(value));
}

export function readByte(buffer: ParcelBuffer): number {
  return (buffer.readInt() << 24) >> 24;
}

export function writeShort(buffer: ParcelBuffer, value: number): void {
  buffer.writeInt(toShort(value));
}

export function writeChar(buffer: ParcelBuffer, value: number | string): void {
  buffer.writeInt(toChar(value));
}

export function writeString8(buffer: ParcelBuffer, value: string | null): void {
  if (value == null) return buffer.writeInt(-1);
  const size = utf8Size(checkType(value, 'string', 'A string'));
  const at = buffer.reserveCounted(size, size + 1);
  writeUtf8(buffer.bytes, at, value);
}

export function readString8(buffer: ParcelBuffer): string | null {
  const size = buffer.readCount(1, 'a string');
  return size < 0 ? null : readUtf8(buffer.bytes, buffer.consumeText(size, 1), size);
}

export function writeCharSequence(buffer: ParcelBuffer, value: string | null): void {
  writeWhole(buffer, value, 0, () => {
    buffer.writeInt(PLAIN_TEXT);
    writeString8(buffer, value);
  });
}

export function readCharSequence(buffer: ParcelBuffer): string | null {
  const kind = buffer.readInt();
  const text = readString8(buffer);
  if (kind === PLAIN_TEXT || text === null || buffer.readInt() === 0) return text;
  throw new UnknownClassError('Cannot read text with styles. Send it as a plain string.');
}

export function writeSize(buffer: ParcelBuffer, size: Size): void {
  const sides = [toInt(size?.width, 'The width'), toInt(size?.height, 'The height')];
  for (const side of sides) buffer.writeInt(side);
}

export function readSize(buffer: ParcelBuffer): Size {
  return { width: buffer.readInt(), height: buffer.readInt() };
}

export function writeSizeF(buffer: ParcelBuffer, size: Size): void {
  const sides = [
    checkType(size?.width, 'number', 'The width'),
    checkType(size?.height, 'number', 'The height'),
  ];
  for (const side of sides) writeFloat(buffer, side);
}

export function readSizeF(buffer: ParcelBuffer): Size {
  return { width: readFloat(buffer), height: readFloat(buffer) };
}
