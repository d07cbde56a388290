import { isInstance } from '../base/builtins.js';
import { mismatch, toChar, toInt, toShort } from '../base/checks.js';
import { type Serializable, Typed, type ValueType } from '../bundle/value-type.js';
import { exactType, outerType, rememberedType, rememberTypes } from './android/infer-type.js';
import { OLDER_FORMS } from './layout/android-12.js';
import type { Note } from './layout/notes.js';
import { ParcelableParcel } from './parcelable-parcel.js';
import * as Weight from './weight.js';

/** @internal How the values of one type follow their tag. */
export interface ValueKind {
  readonly type: ValueType;
  readonly tag: number;
  /** Whether, since Android 13, their size comes first, so that a reader can skip them. */
  readonly prefixed: boolean;
  /** What such a value adds to its parcel's weight, apart from what it holds. */
  readonly weight: number;
  /** The kind that stands for this one on Android 12, if that has no tag for it. */
  readonly older?: ValueKind & { readonly className: string };
  write(parcel: ValueParcel, value: never): void;
  read(parcel: ValueParcel): unknown;
}

/** The tag of JavaScript's values. Its bytes spell `LWJS`, far from the numbers that Android counts up. */
const JS_TAG = 0x534a574c;

type Row = [ValueType, number, ValueKind['write'], ValueKind['read'], 'prefixed'?];

// prettier-ignore
const ROWS: Row[] = [
  ['null', -1, () => {}, () => null],
  ['string', 0, (to, value) => to.writeString(value), (from) => from.readString()],
  ['int', 1, (to, value) => to.writeInt(value), (from) => from.readInt()],
  ['map', 2, (to, value) => to.writeMap(value), (from) => from.readHashMap(), 'prefixed'],
  ['bundle', 3, (to, value) => to.writeBundle(value), (from) => from.readBundle()],
  ['parcelable', 4, (to, value) => to.writeParcelable(value), (from) => from.readParcelable(), 'prefixed'],
  ['short', 5, (to, value) => to.writeInt(toShort(value)), (from) => (from.readInt() << 16) >> 16],
  ['long', 6, (to, value) => to.writeLong(value), (from) => from.readLong()],
  ['float', 7, (to, value) => to.writeFloat(value), (from) => from.readFloat()],
  ['double', 8, (to, value) => to.writeDouble(value), (from) => from.readDouble()],
  ['boolean', 9, (to, value) => to.writeBoolean(value), (from) => from.readInt() === 1],
  ['charSequence', 10, (to, value) => to.writeCharSequence(value), (from) => from.readCharSequence()],
  ['list', 11, (to, value) => to.writeList(value), (from) => from.readArrayList(), 'prefixed'],
  ['sparseArray', 12, (to, value) => to.writeSparseArray(value), (from) => from.readSparseArray(), 'prefixed'],
  ['byte[]', 13, (to, value) => to.writeByteArray(value), (from) => from.createByteArray()],
  ['string[]', 14, (to, value) => to.writeStringArray(value), (from) => from.createStringArray()],
  ['binder', 15, (to, value) => to.writeStrongBinder(value), (from) => from.readStrongBinder()],
  ['parcelable[]', 16, (to, value) => to.writeParcelableArray(value), (from) => from.readParcelableArray(), 'prefixed'],
  ['object[]', 17, (to, value) => to.writeList(value), (from) => from.readArrayList(), 'prefixed'],
  ['int[]', 18, (to, value) => to.writeIntArray(value), (from) => from.createIntArray()],
  ['long[]', 19, (to, value) => to.writeLongArray(value), (from) => from.createLongArray()],
  ['byte', 20, (to, value) => to.writeByte(value), (from) => from.readByte()],
  ['serializable', 21, (to, value) => to.writeSerializable(value), (from) => from.readSerializable(), 'prefixed'],
  ['sparseBooleanArray', 22, (to, value) => to.writeSparseBooleanArray(value), (from) => from.readSparseBooleanArray()],
  ['boolean[]', 23, (to, value) => to.writeBooleanArray(value), (from) => from.createBooleanArray()],
  ['charSequence[]', 24, (to, value) => to.writeCharSequenceArray(value), (from) => from.readCharSequenceArray()],
  ['persistableBundle', 25, (to, value) => to.writeBundle(value), (from) => from.readPersistableBundle()],
  ['size', 26, (to, value) => to.writeSize(value), (from) => from.readSize()],
  ['sizeF', 27, (to, value) => to.writeSizeF(value), (from) => from.readSizeF()],
  ['double[]', 28, (to, value) => to.writeDoubleArray(value), (from) => from.createDoubleArray()],
  ['char', 29, (to, value) => to.writeInt(toChar(value)), (from) => from.readInt() & 0xffff],
  ['short[]', 30, (to, value) => to.writeShortArray(value), (from) => from.createShortArray()],
  ['char[]', 31, (to, value) => to.writeCharArray(value), (from) => from.createCharArray()],
  ['float[]', 32, (to, value) => to.writeFloatArray(value), (from) => from.createFloatArray()],
  ['js', JS_TAG, (to, value) => to.writeJsCopy(value), (from) => from.readJsValue(), 'prefixed'],
];

function weightOf(type: ValueType): number {
  if (/^(null|string|int|long|double|boolean)$/.test(type)) return Weight.ELEMENT;
  return /^(list|byte|char|short|float)$/.test(type) ? Weight.SMALL : Weight.LARGE;
}

/** Each kind under its type and under its tag. */
const KINDS = /* @__PURE__ */ (() => {
  const kinds = new Map<ValueType | number, ValueKind>();
  for (const [type, tag, write, read, prefixed] of ROWS) {
    const form = OLDER_FORMS.find((older) => older.type === type);
    const weight = weightOf(type);
    const older = form && { ...form, prefixed: false, weight };
    const kind = { type, tag, write, read, prefixed: prefixed !== undefined, weight, older };
    kinds.set(type, kind).set(tag, kind);
  }
  return kinds;
})();

/** The types that have no null. */
const PRIMITIVE = /^(boolean|byte|char|short|int|long|float|double|js)$/;

/** The tagged values of a parcel, which say what they are, and the containers that hold them. */
export abstract class ValueParcel extends ParcelableParcel {
  /** @internal */
  abstract writeJsCopy(value: unknown, name?: string): void;
  /** @internal */
  abstract writeJsThrown(value: unknown): void;
  /** @internal */
  abstract readJsValue(): unknown;
  /** @internal */
  abstract holdsReferences(value: object): boolean;

  /**
   * Writes any value that can cross, after a tag that says what it is. It takes Android's form where that gives
   * the value back exactly, or the form of `type`. All else takes a form that only loopwire reads.
   */
  writeValue(value: unknown, type?: ValueType): void {
    if (value instanceof Typed) return this.writeValue(value.value, value.type);
    const kind = KINDS.get(this.#typeOf(value, type));
    if (!kind || typeof type === 'number') {
      throw mismatch('The type of a value', 'a ValueType', type);
    }
    this.writeWhole(value, 0, () => {
      this.weighWritten(kind.weight);
      const note = kind.older && this.beginNote('recent');
      const older = this.layout.bundles === 12 ? kind.older : undefined;
      this.writeInt((older ?? kind).tag);
      if (older) this.writeString(older.className);
      const block = kind.prefixed ? this.beginPrefixed() : undefined;
      (older ?? kind).write(this, value as never);
      if (block) this.endPrefixed(block);
      if (note) note.end = this.position;
    });
  }

  /** Reads what `writeValue` wrote. */
  readValue(): unknown {
    return this.readPayload(this.readKind());
  }

  /** Writes a list of values, each as by `writeValue`, or null. */
  writeList(values: ArrayLike<unknown> | null): void {
    this.writeEach(
      values,
      (value, index) => this.writeValue(value, rememberedType(values!, index, value)),
      1,
    );
  }

  /** Reads a list of values, or null. */
  readArrayList(): unknown[] | null {
    const types = new Map<number, Typed>();
    const values = this.readNested(() => this.readEach((index) => this.#readElement(types, index)));
    if (values) rememberTypes(values, types);
    return values;
  }

  /** Reads a list of values, and adds them to `destination`. */
  readList(destination: unknown[]): void {
    if (!Array.isArray(destination)) throw mismatch('The destination', 'an array', destination);
    for (const value of this.readArrayList() ?? []) destination.push(value);
  }

  /** Writes an `Object[]`, which has the bytes of a list. */
  writeArray(values: ArrayLike<unknown> | null): void {
    this.writeList(values);
  }

  /** Reads an `Object[]`, or null. */
  readArray(): unknown[] | null {
    return this.readArrayList();
  }

  /** Writes a map, or null, with each key and value as by `writeValue`. */
  writeMap(map: ReadonlyMap<unknown, unknown> | null): void {
    this.#writePairs(map, false, (key, value, index) => {
      this.writeValue(key, rememberedType(map!, index * 2, key));
      this.writeValue(value, rememberedType(map!, index * 2 + 1, value));
    });
  }

  /** Reads a map, or null. */
  readHashMap(): Map<unknown, unknown> | null {
    return this.#readPairs((types, index) => [
      this.#readElement(types, index * 2),
      this.#readElement(types, index * 2 + 1),
    ]);
  }

  /** Reads a map, and adds its entries to `destination`. */
  readMap(destination: Map<unknown, unknown>): void {
    if (!isInstance(destination, Map)) throw mismatch('The destination', 'a Map', destination);
    for (const [key, value] of this.readHashMap() ?? []) destination.set(key, value);
  }

  /** Writes a map from ints to values, or null, as a `SparseArray`. */
  writeSparseArray(map: ReadonlyMap<number, unknown> | null): void {
    this.#writePairs(map, true, (key, value, index) => {
      this.writeInt(key);
      this.writeValue(value, rememberedType(map!, index, value));
    });
  }

  /** Reads a `SparseArray`, or null. */
  readSparseArray(): Map<number, unknown> | null {
    return this.#readPairs((types, index) => [this.readInt(), this.#readElement(types, index)]);
  }

  /** Writes a map from ints to booleans, or null, as a `SparseBooleanArray`. */
  writeSparseBooleanArray(map: ReadonlyMap<number, boolean> | null): void {
    this.#writePairs(map, true, (key, value) => {
      this.writeInt(key);
      this.writeBoolean(value);
    });
  }

  /** Reads a `SparseBooleanArray`, or null. */
  readSparseBooleanArray(): Map<number, boolean> | null {
    return this.#readPairs(() => [this.readInt(), this.readByte() === 1]);
  }

  /** Writes an object that Java has serialized, or null. */
  writeSerializable(value: Serializable | null): void {
    if (value == null) return this.writeString(null);
    if (typeof value.className !== 'string' || !isInstance(value.bytes, Uint8Array)) {
      throw mismatch('A Serializable', 'a className with its bytes', value);
    }
    this.writeWhole(value, 0, () => {
      this.writeString(value.className);
      this.writeByteArray(value.bytes);
    });
  }

  /** Reads an object that Java has serialized, or null, without decoding it. */
  readSerializable(): Serializable | null {
    const className = this.readString();
    if (className === null) return null;
    const bytes = this.createByteArray();
    if (!bytes) throw this.damaged('a Serializable has no bytes');
    return { className, bytes };
  }

  /** @internal Reads a tag. */
  readKind(): ValueKind {
    const tag = this.readInt();
    const kind = KINDS.get(tag);
    if (!kind) throw this.damaged(`no type of value has the tag ${tag}`);
    if (this.layout.bundles !== 12 || !OLDER_FORMS.some((form) => form.tag === tag)) return kind;
    const { position } = this;
    const className = this.readString();
    const form = OLDER_FORMS.find((older) => older.tag === tag && older.className === className);
    if (form) return KINDS.get(form.type)!.older!;
    this.position = position;
    return kind;
  }

  /** @internal Reads what follows a tag. As on Android, a size that is not needed is not checked. */
  readPayload(kind: ValueKind): unknown {
    this.weighRead(kind.weight);
    if (kind.prefixed && this.layout.bundles !== 12) this.readInt();
    return kind.read(this);
  }

  /** @internal Leaves room for the size of a tagged value, where the layout has one. */
  beginPrefixed(): Note {
    const block = this.beginNote('prefixed');
    if (this.layout.bundles !== 12) this.writeInt(0);
    return block;
  }

  /** @internal */
  endPrefixed(block: Note): void {
    block.end = this.position;
    if (this.layout.bundles !== 12) this.view.setInt32(block.start, block.end - block.start - 4, true);
  }

  #typeOf(value: unknown, given: ValueType | undefined): ValueType {
    const { extended, maxDepth } = this.layout;
    if (given === 'null' && value != null) throw mismatch('A value of the type null', 'null', value);
    if (given !== undefined) return value == null && !PRIMITIVE.test(given) ? 'null' : given;
    return extended ? exactType(value, maxDepth - this.depth) : outerType(value ?? null);
  }

  #readElement(types: Map<number, Typed>, index: number): unknown {
    const kind = this.readKind();
    const value = this.readPayload(kind);
    if (kind.type !== outerType(value)) types.set(index, new Typed(kind.type, value));
    return value;
  }

  #writePairs<Key, Value>(
    map: ReadonlyMap<Key, Value> | null,
    byRisingKey: boolean,
    write: (key: Key, value: Value, index: number) => void,
  ): void {
    if (map == null) return this.writeInt(-1);
    if (!isInstance(map as unknown, Map)) throw mismatch('A map', 'a Map or null', map);
    const pairs = [...map];
    if (byRisingKey) pairs.sort(([first], [second]) => toInt(first, 'A key') - toInt(second, 'A key'));
    this.writeWhole(map, 1, () => this.writeEach(pairs, ([key, value], index) => write(key, value, index)));
  }

  #readPairs<Key, Value>(
    read: (types: Map<number, Typed>, index: number) => [Key, Value],
  ): Map<Key, Value> | null {
    const types = new Map<number, Typed>();
    const pairs = this.readNested(() => this.readEach((index) => read(types, index)));
    const map = pairs && new Map(pairs);
    if (map) rememberTypes(map, types);
    return map;
  }
}
