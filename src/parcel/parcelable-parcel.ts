import { mismatch, refuseForeign } from '../base/checks.js';
import { describe } from '../base/describe.js';
import { BadParcelableError } from '../base/errors.js';
import { Bundle } from '../bundle/bundle.js';
import { PersistableBundle } from '../bundle/persistable-bundle.js';
import {
  type ClassOf,
  type CodecOf,
  type Creator,
  parcelableNamed,
  parcelableOf,
  remedyFor,
} from './android/parcelable-registry.js';
import { DescriptorParcel } from './descriptor-parcel.js';
import { Refusal } from './refusal.js';
import { UnknownClassError } from './scalar-parcel.js';

const BUNDLE = 'android.os.Bundle';
const PERSISTABLE_BUNDLE = 'android.os.PersistableBundle';
const UNREGISTERED = 'which is no Parcelable. Call registerParcelable() for its class';

/** A codec to use in place of the registered one. Android's flags are accepted here, and mean nothing. */
type Writer<Data, Value> = Pick<CodecOf<Data, Value>, 'write'> | number;

/** The Parcelables of a parcel. The `Typed` methods leave out the name of the class, which the reader must know. */
export abstract class ParcelableParcel extends DescriptorParcel {
  /** Writes a Bundle, or null. */
  abstract writeBundle(bundle: Bundle | null): void;
  /** Reads a Bundle, or null. */
  abstract readBundle(): Bundle | null;
  /** Reads a PersistableBundle, or null. */
  abstract readPersistableBundle(): PersistableBundle | null;

  /** @internal Whether `writeParcelable` takes `value`. */
  isParcelable(value: unknown): value is object {
    return value instanceof Bundle || parcelableOf(value) !== undefined;
  }

  /** Writes a Bundle or an instance of a registered class after the name of its class, or null. */
  writeParcelable(value: object | null, _flags?: number): void {
    if (value == null) return this.writeString(null);
    this.writeWhole(value, 0, () => {
      const bundleName = value instanceof PersistableBundle ? PERSISTABLE_BUNDLE : BUNDLE;
      const name = value instanceof Bundle ? bundleName : parcelableOf(value)?.name;
      if (name === undefined) throw new Refusal(value, UNREGISTERED);
      this.writeString(name);
      this.#writeBody(value);
    });
  }

  /** Reads a Parcelable, or null. Throws `BadParcelableError` if its class is not registered, or is not `Class`. */
  readParcelable<Value = unknown>(Class?: ClassOf<Value> | null): Value | null {
    const name = this.readString();
    if (name === null) return null;
    const value = this.#readNamed(name);
    if (!Class || value === null || value instanceof (Class as unknown as typeof Object))
      return value as Value;
    refuseForeign(Class.prototype);
    throw new BadParcelableError(`The parcel holds a ${name}, which is not of the class that was asked for.`);
  }

  /** Writes Parcelables, each with the name of its class. */
  writeParcelableArray(values: ArrayLike<object | null> | null, _flags?: number): void {
    this.writeEach(values, (value) => this.writeParcelable(value));
  }

  /** Reads what `writeParcelableArray` wrote. */
  readParcelableArray<Value = unknown>(Class?: ClassOf<Value> | null): (Value | null)[] | null {
    return this.readEach(() => this.readParcelable(Class));
  }

  /** Writes an object, or null, by `codec`, by its registered codec, or by its own `writeToParcel`. */
  writeTypedObject<Value>(value: Value | null, codec?: Writer<this, Value>): void {
    if (value == null) return this.writeInt(0);
    this.writeWhole(value, 0, () => {
      this.writeInt(1);
      this.#writeBody(value, codec);
    });
  }

  /** Reads an object, or null, by a codec, a `CREATOR` or a registered class. */
  readTypedObject<Value>(creator: Creator<this, Value>): Value | null {
    const read = this.#readerOf(creator);
    return this.readInt() === 0 ? null : read();
  }

  /** Writes objects, each as by `writeTypedObject`. */
  writeTypedArray<Value>(values: ArrayLike<Value | null> | null, codec?: Writer<this, Value>): void {
    this.writeEach(values, (value) => this.writeTypedObject(value, codec));
  }

  /** Reads what `writeTypedArray` wrote. */
  createTypedArray<Value>(creator: Creator<this, Value>): (Value | null)[] | null {
    return this.readEach(() => this.readTypedObject(creator));
  }

  /** Reads what `writeTypedArray` wrote into `destination`, which must have the same length. */
  readTypedArray<Value>(destination: (Value | null)[], creator: Creator<this, Value>): void {
    this.fill(destination, this.createTypedArray(creator));
  }

  /** Writes a list of objects, which has the bytes of an array of them. */
  writeTypedList<Value>(values: ArrayLike<Value | null> | null, codec?: Writer<this, Value>): void {
    this.writeTypedArray(values, codec);
  }

  /** Reads what `writeTypedList` wrote. */
  createTypedArrayList<Value>(creator: Creator<this, Value>): (Value | null)[] | null {
    return this.createTypedArray(creator);
  }

  /** Reads what `writeTypedList` wrote in place of the contents of `destination`. */
  readTypedList<Value>(destination: (Value | null)[], creator: Creator<this, Value>): void {
    this.refill(destination, this.createTypedArray(creator));
  }

  #writeBody<Value>(value: Value, given?: Writer<this, Value>): void {
    if (value instanceof Bundle && typeof given !== 'object') return this.writeBundle(value);
    const codec = typeof given === 'object' ? given : parcelableOf(value)?.codec;
    const own = value as { writeToParcel?(parcel: unknown, flags: number): void };
    this.writeWhole(value, 1, () => {
      if (codec) codec.write(this, value);
      else if (typeof own.writeToParcel === 'function') own.writeToParcel(this, 0);
      else throw new Refusal(value, UNREGISTERED);
    });
  }

  #readNamed(name: string): unknown {
    if (name === BUNDLE) return this.readBundle();
    if (name === PERSISTABLE_BUNDLE) return this.readPersistableBundle();
    const codec = parcelableNamed(name)?.codec;
    if (codec) return this.readNested(() => codec.read(this));
    throw new UnknownClassError(
      `Cannot read a Parcelable of the class ${describe(name)}. ${remedyFor(name)}`,
    );
  }

  #readerOf<Value>(creator: Creator<this, Value>): () => Value {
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
    return () => (isBundle ? read.call(found, this) : this.readNested(() => read.call(found, this)));
  }
}
