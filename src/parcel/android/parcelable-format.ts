// Parcelables: objects that a codec writes and reads. The typed form leaves out the name of the class.
import { mismatch, refuseForeign } from '../../base/checks.js';
import { describe } from '../../base/describe.js';
import { BadParcelableError } from '../../base/errors.js';
import { Bundle } from '../../bundle/bundle.js';
import { PersistableBundle } from '../../bundle/persistable-bundle.js';
import { readNested, writeWhole } from '../nesting.js';
import type { ParcelBuffer } from '../parcel-buffer.js';
import { Refusal, UnknownClassError } from '../refusal.js';
import { readEach, writeEach } from './arrays.js';
import {
  type ClassOf,
  type Creator,
  parcelableNamed,
  parcelableOf,
  remedyFor,
  type Writer,
} from './parcelable-registry.js';

const BUNDLE = 'android.os.Bundle';
const PERSISTABLE_BUNDLE = 'android.os.PersistableBundle';
const UNREGISTERED = 'which is no Parcelable. Call registerParcelable() for its class';

export function writeParcelable(buffer: ParcelBuffer, value: object | null): void {
  if (value == null) return buffer.writeString(null);
  writeWhole(buffer, value, 0, () => {
    const bundleName = value instanceof PersistableBundle ? PERSISTABLE_BUNDLE : BUNDLE;
    const name = value instanceof Bundle ? bundleName : parcelableOf(value)?.name;
    if (name === undefined) throw new Refusal(value, UNREGISTERED);
    buffer.writeString(name);
    writeBody(buffer, value);
  });
}

export function readParcelable<Value = unknown>(
  buffer: ParcelBuffer,
  Class?: ClassOf<Value> | null,
): Value | null {
  const name = buffer.readString();
  if (name === null) return null;
  const value = readNamed(buffer, name);
  if (!Class || value === null || value instanceof (Class as unknown as typeof Object)) return value as Value;
  refuseForeign(Class.prototype);
  throw new BadParcelableError(`The parcel holds a ${name}, which is not of the class that was asked for.`);
}

export function writeParcelableArray(buffer: ParcelBuffer, values: ArrayLike<object | null> | null): void {
  writeEach(buffer, values, (value) => writeParcelable(buffer, value));
}

export function readParcelableArray<Value = unknown>(
  buffer: ParcelBuffer,
  Class?: ClassOf<Value> | null,
): (Value | null)[] | null {
  return readEach(buffer, () => readParcelable(buffer, Class));
}

export function writeTypedObject<Value>(
  buffer: ParcelBuffer,
  value: Value | null,
  codec?: Writer<never, Value>,
): void {
  if (value == null) return buffer.writeInt(0);
  writeWhole(buffer, value, 0, () => {
    buffer.writeInt(1);
    writeBody(buffer, value, codec);
  });
}

export function readTypedObject<Value>(buffer: ParcelBuffer, creator: Creator<never, Value>): Value | null {
  const read = readerOf(buffer, creator);
  return buffer.readInt() === 0 ? null : read();
}

function writeBody<Value>(buffer: ParcelBuffer, value: Value, given?: Writer<never, Value>): void {
  if (value instanceof Bundle && typeof given !== 'object') return buffer.parcel.writeBundle(value);
  const codec = typeof given === 'object' ? given : parcelableOf(value)?.codec;
  const own = value as { writeToParcel?(parcel: unknown, flags: number): void };
  writeWhole(buffer, value, 1, () => {
    if (codec) codec.write(buffer.parcel as never, value);
    else if (typeof own.writeToParcel === 'function') own.writeToParcel(buffer.parcel, 0);
    else throw new Refusal(value, UNREGISTERED);
  });
}

function readNamed(buffer: ParcelBuffer, name: string): unknown {
  if (name === BUNDLE) return buffer.parcel.readBundle();
  if (name === PERSISTABLE_BUNDLE) return buffer.parcel.readPersistableBundle();
  const codec = parcelableNamed(name)?.codec;
  if (codec) return readNested(buffer, () => codec.read(buffer.parcel));
  throw new UnknownClassError(`Cannot read a Parcelable of the class ${describe(name)}. ${remedyFor(name)}`);
}

function readerOf<Value>(buffer: ParcelBuffer, creator: Creator<never, Value>): () => Value {
  const Class =
    typeof creator === 'function' ? (creator as ClassOf<Value> & { CREATOR?: object }) : undefined;
  const found = (parcelableOf(Class?.prototype)?.codec ?? Class?.CREATOR ?? creator ?? {}) as {
    read?: (parcel: unknown) => Value;
    createFromParcel?: (parcel: unknown) => Value;
  };
  const read = found.createFromParcel ?? found.read;
  if (!read) throw mismatch('A creator', 'a codec, a CREATOR or a registered class', creator);
  // A Bundle counts its own level.
  const isBundle = found === Bundle.CREATOR || found === PersistableBundle.CREATOR;
  return () =>
    isBundle ? read.call(found, buffer.parcel) : readNested(buffer, () => read.call(found, buffer.parcel));
}
