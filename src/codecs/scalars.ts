import { toChar } from '../base/checks.js';
import { type AidlCodec, notNull } from './aidl-codec.js';

/** AIDL's `boolean`. */
export const boolean: AidlCodec<boolean> = {
  write: (parcel, value) => parcel.writeBoolean(value),
  read: (parcel) => parcel.readBoolean(),
  initial: () => false,
};

/** AIDL's `byte`, from -128 to 127. 128 to 255 are written as the same bits. */
export const byte: AidlCodec<number> = {
  write: (parcel, value) => parcel.writeByte(value),
  read: (parcel) => parcel.readByte(),
  initial: () => 0,
};

/** AIDL's `char`, as a string of one UTF-16 code unit. */
export const char: AidlCodec<string> = {
  write: (parcel, value) => parcel.writeInt(toChar(value)),
  read: (parcel) => String.fromCharCode(parcel.readInt()),
  initial: () => '\0',
};

/** AIDL's `int`. */
export const int: AidlCodec<number> = {
  write: (parcel, value) => parcel.writeInt(value),
  read: (parcel) => parcel.readInt(),
  initial: () => 0,
};

/** AIDL's `long`. */
export const long: AidlCodec<bigint> = {
  write: (parcel, value) => parcel.writeLong(value),
  read: (parcel) => parcel.readLong(),
  initial: () => 0n,
};

/** AIDL's `float`. */
export const float: AidlCodec<number> = {
  write: (parcel, value) => parcel.writeFloat(value),
  read: (parcel) => parcel.readFloat(),
  initial: () => 0,
};

/** AIDL's `double`. */
export const double: AidlCodec<number> = {
  write: (parcel, value) => parcel.writeDouble(value),
  read: (parcel) => parcel.readDouble(),
  initial: () => 0,
};

/** AIDL's `String`. */
export const string: AidlCodec<string> = /* @__PURE__ */ notNull<string>(
  'The string',
  { write: (parcel, value) => parcel.writeString(value), read: (parcel) => parcel.readString() },
  () => '',
);

/** AIDL's `CharSequence`, without styles. */
export const charSequence: AidlCodec<string> = /* @__PURE__ */ notNull<string>(
  'The CharSequence',
  {
    write(parcel, value) {
      parcel.writeBoolean(value != null);
      if (value != null) parcel.writeCharSequence(value);
    },
    read: (parcel) => (parcel.readBoolean() ? parcel.readCharSequence() : null),
  },
  () => '',
);
