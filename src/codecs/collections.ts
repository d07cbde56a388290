import { isInstance } from '../base/builtins.js';
import { mismatch } from '../base/checks.js';
import { BadParcelableError, IllegalArgumentError } from '../base/errors.js';
import { readEach, writeEach } from '../parcel/android/arrays.js';
import type { Parcel } from '../parcel/parcel.js';
import { type AidlCodec, initialOf, notNull } from './aidl-codec.js';
import { byte, string } from './scalars.js';

/** A service allocates an `out` array of whatever length the caller sends, so that has a limit, as in Android. */
const MAX_OUT_LENGTH = 1_000_000;

type Sequence = ArrayLike<unknown>;

/** AIDL's `T[]` or, with a `length`, `T[length]`. An `out` array reaches the service with the caller's length. */
export function array<T>(element: AidlCodec<T>, length?: number): AidlCodec<T[]> {
  const create = (size: number) => Array.from({ length: size }, () => initialOf(element));
  return withLength(elements(element), create, length, () => MAX_OUT_LENGTH);
}

/** AIDL's `byte[]` or, with a `length`, `byte[length]`. */
export function bytes(length?: number): AidlCodec<Uint8Array> {
  const codec: AidlCodec<Uint8Array | null> = {
    write: (parcel, value) => parcel.writeByteArray(value),
    read: (parcel) => parcel.createByteArray(),
    // A typed array cannot change its length, so this is as strict as Java.
    readInto: (parcel, target) => parcel.readByteArray(target!),
  };
  return withLength(
    codec,
    (size) => new Uint8Array(size),
    length,
    (parcel) => parcel.layout.maxSize,
  );
}

/** AIDL's `List<T>`. An `out` list reaches the service empty. */
export function list<T>(element: AidlCodec<T>): AidlCodec<T[]> {
  return notNull('The list', elements(element), () => []);
}

/** AIDL's `Map<String, T>`. */
export function map<T>(value: AidlCodec<T>): AidlCodec<Map<string, T>> {
  const codec: AidlCodec<Map<string, T> | null> = {
    write(parcel, entries) {
      if (entries == null) return parcel.writeInt(-1);
      if (!isInstance(entries, Map)) throw mismatch('A map', 'a Map', entries);
      writeEach(parcel.buffer, [...entries], ([key, item]) => {
        string.write(parcel, key);
        value.write(parcel, item);
      });
    },
    read(parcel) {
      const entries = readEach(parcel.buffer, () => [string.read(parcel), value.read(parcel)] as const);
      return entries && new Map(entries);
    },
  };
  return notNull('The map', codec, () => new Map());
}

/** AIDL's `List` without a type argument. Its elements are written as by `Parcel.writeValue`. */
export const untypedList: AidlCodec<unknown[]> = /* @__PURE__ */ notNull<unknown[]>(
  'The list',
  { write: (parcel, value) => parcel.writeList(value), read: (parcel) => parcel.readArrayList() },
  () => [],
);

/** AIDL's `Map` without type arguments. Its keys and values are written as by `Parcel.writeValue`. */
export const untypedMap: AidlCodec<Map<unknown, unknown>> = /* @__PURE__ */ notNull<Map<unknown, unknown>>(
  'The map',
  { write: (parcel, value) => parcel.writeMap(value), read: (parcel) => parcel.readHashMap() },
  () => new Map(),
);

function elements<T>(element: AidlCodec<T>): AidlCodec<T[] | null> {
  if (element !== (byte as unknown)) {
    return {
      write: (parcel, values) => writeEach(parcel.buffer, values, (value) => element.write(parcel, value)),
      read: (parcel) => readEach(parcel.buffer, () => element.read(parcel)),
    };
  }
  // An array of an enum that is backed by bytes is packed, as `byte[]` is.
  return {
    write: (parcel, values) => parcel.writeByteArray(values as number[] | null),
    read(parcel) {
      const packed = parcel.createByteArray();
      return packed && (Array.from(new Int8Array(packed.buffer)) as T[]);
    },
  };
}

/** Adds the length rules of an array: a fixed length is checked, and any other is sent for an `out` parameter. */
function withLength<T extends Sequence>(
  codec: AidlCodec<T | null>,
  create: (length: number) => T,
  fixed: number | undefined,
  maxOutLength: (parcel: Parcel) => number,
): AidlCodec<T> {
  const rules = fixed === undefined ? anyLength(create, maxOutLength) : fixedLength(codec, fixed);
  return notNull('The array', { ...codec, ...rules }, () => create(fixed ?? 0));
}

function anyLength<T extends Sequence>(
  create: (length: number) => T,
  limit: (parcel: Parcel) => number,
): Partial<AidlCodec<T | null>> {
  return {
    writeOut(parcel, value) {
      if (value != null && typeof value.length !== 'number')
        throw mismatch('An out array', 'an array', value);
      parcel.writeInt(value?.length ?? -1);
    },
    readOut(parcel) {
      const length = parcel.readInt();
      if (length <= limit(parcel)) return length < 0 ? null : create(length);
      throw new BadParcelableError(
        `An out array of ${length} elements is over the limit of ${limit(parcel)}. Return the array.`,
      );
    },
  };
}

function fixedLength<T extends Sequence>(
  codec: AidlCodec<T | null>,
  length: number,
): Partial<AidlCodec<T | null>> {
  const check = (value: T | null, Failure: new (message: string) => Error) => {
    if (value == null || value.length === length) return value;
    throw new Failure(
      `The array has ${value.length} elements, but its type has a fixed length of ${length}.`,
    );
  };
  return {
    write: (parcel, value) => codec.write(parcel, check(value, IllegalArgumentError)),
    read: (parcel) => check(codec.read(parcel), BadParcelableError),
    writeOut: (_parcel, value) => void check(value, IllegalArgumentError),
  };
}
