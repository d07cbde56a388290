import { brand } from '../base/brand.js';
import { checkRange, isInt, mismatch } from '../base/checks.js';
import { tagOf } from '../base/describe.js';
import { IllegalStateError } from '../base/errors.js';
import { Bundle } from '../bundle/bundle.js';
import { BinderBrand, type IBinder } from '../bundle/ibinder.js';
import { PersistableBundle } from '../bundle/persistable-bundle.js';
import { readBundle, type Reopen, writeBundle } from './android/bundle-format.js';
import { readException, writeException } from './android/exceptions.js';
import { copyBytes, viewOf } from './buffer-pool.js';
import { checkCarried } from './js/platform-objects.js';
import { readJsValue } from './js/value-reader.js';
import { writeCall, writeCopy, writeJsInt, writeThrown } from './js/value-writer.js';
import { Converter, isCompatible } from './layout/convert.js';
import { type Layout, LOOPWIRE_LAYOUT, UNBOUND_LAYOUT } from './layout/layout.js';
import { keepDescriptors } from './parcel-buffer.js';
import { ValueParcel } from './value-parcel.js';
import { checkWeight } from './weight.js';

declare module '../bundle/ibinder.js' {
  interface IBinder extends BinderOf<Parcel> {
    /** @internal How parcels for this binder are laid out. */
    readonly layout: Layout;
  }
}
export type { IBinder };

const POOL_SIZE = 64;
const pool: Parcel[] = [];

const reopen: Reopen = ({ bytes, objects, buffers, layout }, read) => {
  const parcel = Parcel.withLayout(layout);
  try {
    parcel.load(viewOf(bytes), 0, bytes.length);
    parcel.objects = [...objects];
    // Not copied for each entry of a Bundle: this parcel is only read.
    parcel.buffers = buffers as object[];
    return read(parcel);
  } finally {
    parcel.recycle();
  }
};

/**
 * The data of one transaction, in Android's bytes. Values are read in the order they were written.
 *
 * A write that is refused leaves the parcel as it was. A read past the end, or of bytes that hold something else,
 * throws `BadParcelableError`.
 */
export class Parcel extends ValueParcel {
  /** @internal */
  static readonly branded = /* @__PURE__ */ brand(this);

  private constructor() {
    super();
  }

  /**
   * An empty parcel. With the binder that it is meant for, it has that peer's layout and limits from the start;
   * without, it has the default limits and is converted when it is sent.
   */
  static obtain(target?: IBinder): Parcel {
    if (target == null) return Parcel.withLayout(UNBOUND_LAYOUT);
    if (!((target as unknown) instanceof BinderBrand))
      throw mismatch('The target of a parcel', 'a binder', target);
    return Parcel.withLayout(target.layout);
  }

  /** A parcel with a copy of what `marshall` gave, ready to be read. */
  static from(bytes: Uint8Array | ArrayBuffer): Parcel {
    const parcel = Parcel.obtain();
    parcel.unmarshall(tagOf(bytes) === 'ArrayBuffer' ? new Uint8Array(bytes) : (bytes as Uint8Array));
    parcel.position = 0;
    return parcel;
  }

  /** @internal An empty parcel, from the pool. */
  static withLayout(layout: Layout): Parcel {
    return (pool.pop() ?? new Parcel()).open(layout);
  }

  /** Gives the parcel back for reuse, after which it must not be touched. This is optional, and saves allocation. */
  recycle(): void {
    if (this.capacity < 0) return;
    this.shut();
    if (pool.length < POOL_SIZE) pool.push(this);
  }

  /** Recycles the parcel at the end of a `using` block. */
  [Symbol.dispose](): void {
    this.recycle();
  }

  /** A copy of the bytes. Throws `IllegalStateError` if they refer to binders or transferred buffers. */
  marshall(): Uint8Array<ArrayBuffer> {
    this.checkLive();
    for (const entry of this.buffers) checkCarried(entry, LOOPWIRE_LAYOUT);
    if (this.objects.length > 0 || this.buffers.length > 0) {
      throw new IllegalStateError(
        'A parcel that holds binders, file descriptors or transferred buffers cannot be marshalled.',
      );
    }
    return copyBytes(this.bytes, 0, this.size);
  }

  /** Replaces the contents with a copy of `bytes`, or of `length` from `offset`. The position is then the end. */
  unmarshall(bytes: Uint8Array, offset = 0, length?: number): void {
    if (tagOf(bytes) !== 'Uint8Array') throw mismatch('The bytes of a parcel', 'a Uint8Array', bytes);
    const most = bytes.length - checkRange(offset, 0, bytes.length, 'The offset in these bytes');
    this.load(viewOf(bytes), offset, offset + checkRange(length ?? most, 0, most, 'The number of bytes'));
    this.position = this.size;
  }

  /** Writes all of `source`, or `length` bytes of it from `offset`, with the binders among them. */
  appendFrom(source: Parcel, offset = 0, length?: number): void {
    if (!(source instanceof Parcel)) throw mismatch('The source', 'a Parcel', source);
    source.checkLive();
    const most = source.size - checkRange(offset, 0, source.size, 'The offset in the source');
    const end = offset + checkRange(length ?? most, 0, most, 'The number of bytes');
    const stable = source === this ? this.copy() : source;
    this.writeWhole(undefined, 0, () => new Converter(stable, this).append(offset, end));
  }

  /** Writes a Bundle, or null. */
  writeBundle(bundle: Bundle | null): void {
    writeBundle(this, bundle);
  }

  /** Reads a Bundle, or null. Its Parcelables, lists and maps are decoded when they are asked for. */
  readBundle(): Bundle | null {
    return readBundle(this, Bundle, reopen);
  }

  /** Writes a PersistableBundle, or null. */
  writePersistableBundle(bundle: PersistableBundle | null): void {
    writeBundle(this, bundle);
  }

  /** Reads a PersistableBundle, or null. */
  readPersistableBundle(): PersistableBundle | null {
    return readBundle(this, PersistableBundle, reopen);
  }

  /** Begins a reply that has results. */
  writeNoException(): void {
    this.writeInt(0);
  }

  /** Makes this the reply of a call that threw `error`, which may be any value. */
  writeException(error: unknown): void {
    writeException(this, error);
  }

  /** Reads the beginning of a reply, and throws what the call threw, if anything. */
  readException(): void {
    const code = this.readInt();
    if (code !== 0) readException(this, code);
  }

  /** @internal Writes an argument or a result, with references of every kind. An error calls it `name`. */
  writeJsValue(value: unknown, name?: string): void {
    if (isInt(value) && this.layout.extended) writeJsInt(this, value);
    else this.writeWhole(value, 0, writeCall, name);
  }

  /** @internal As `writeJsValue`, but refuses functions, signals and streams. */
  writeJsCopy(value: unknown, name?: string): void {
    if (isInt(value) && this.layout.extended) writeJsInt(this, value);
    else this.writeWhole(value, 0, writeCopy, name);
  }

  /** @internal As `writeJsCopy`, but errors keep their classes and fields, and what cannot cross is described. */
  writeJsThrown(value: unknown): void {
    this.writeWhole(value, 0, writeThrown);
  }

  /** @internal Whether writing `value` would give out a reference. Only writing it shows what a Parcelable holds. */
  holdsReferences(value: object): boolean {
    const trial = Parcel.withLayout(this.layout);
    try {
      trial.depth = this.depth;
      trial.writeValue(value);
      return trial.objects.length > 0;
    } finally {
      trial.recycle();
    }
  }

  /** @internal Reads a JavaScript value, whichever way it was written. */
  readJsValue(): unknown {
    return readJsValue(this);
  }

  /** @internal This parcel, if a reader of `layout` can take it as it is, or else a copy, which the caller recycles. */
  inLayout(layout: Layout): Parcel {
    if (layout === this.layout && this.capacity >= 0) return this;
    this.checkLive();
    this.checkDepth(this.deepest, layout);
    checkWeight(this.weight, layout);
    if (!isCompatible(this, layout)) return this.#convertedTo(layout);
    this.checkSize(this.size, layout);
    for (const { binder } of this.objects) this.checkObject(binder, layout);
    for (const entry of this.buffers) checkCarried(entry, layout);
    return this;
  }

  /** @internal A parcel with the same contents and layout, at position 0. */
  copy(): Parcel {
    this.checkLive();
    const copy = Parcel.withLayout(this.layout);
    copy.load(this.view, 0, this.size);
    copy.notes.keep(0);
    for (let index = 0; index < this.notes.count; index++) {
      const { kind, start, end, detail, root } = this.notes.at(index);
      copy.notes.add(kind, start, end, detail, root);
    }
    if (this.objects.length > 0) copy.objects = this.objects.map((object) => ({ ...object }));
    keepDescriptors(this.objects);
    if (this.buffers.length > 0) copy.buffers = [...this.buffers];
    copy.findBinder = this.findBinder;
    copy.deepest = this.deepest;
    copy.weight = this.weight;
    copy.firstPatch = this.firstPatch;
    return copy;
  }

  #convertedTo(layout: Layout): Parcel {
    const converted = Parcel.withLayout(layout);
    converted.appendFrom(this);
    converted.position = 0;
    return converted;
  }
}
