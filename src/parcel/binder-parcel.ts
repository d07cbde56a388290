import { checkType, mismatch } from '../base/checks.js';
import { describe } from '../base/describe.js';
import { BadParcelableError } from '../base/errors.js';
import { BinderBrand, type IBinder } from '../bundle/ibinder.js';
import { type InterfaceToken, WrongInterfaceError } from './android/interface-token.js';
import { ArrayParcel } from './array-parcel.js';
import { MESSENGER_KIND, REFERENCE_NAMES, referenceOfKind } from './js/references.js';
import type { Layout } from './layout/layout.js';
import type { Note } from './layout/notes.js';
import type { BinderObject } from './parcel-buffer.js';

const RPC_NULL = 0;
const RPC_BINDER = 1;
const RPC_NULL_SIZE = 8;
const RPC_BINDER_SIZE = 16;
/** The driver's `BINDER_TYPE_BINDER`. */
const FLAT_BINDER = 0x73622a85;
/** A `flat_binder_object` and the stability after it. */
const FLAT_SIZE = 28;
/** The lowest scheduling priority, which Android asks for. */
const FLAT_PRIORITY = 0x13;
const FLAT_ACCEPTS_FDS = 0x100;
const SYSTEM_STABILITY = 12;

/** What precedes a descriptor in the driver's parcels: strict mode policy, no work source, and `SYST`. */
const KERNEL_TOKEN_HEADER = [-0x80000000, -1, 0x53595354];
const NO_HEADER: readonly number[] = [];

function tokenHeaderOf({ objects, driver }: Layout): readonly number[] {
  return objects === 'kernel' ? (driver?.token ?? KERNEL_TOKEN_HEADER) : NO_HEADER;
}

function flatSizeOf({ driver }: Layout): number {
  return driver && !driver.stability ? FLAT_SIZE - 4 : FLAT_SIZE;
}

/** The parts of a parcel that differ between Binder RPC and the driver: binders and interface tokens. */
export abstract class BinderParcel extends ArrayParcel {
  /** Writes a reference to a binder, or null. */
  writeStrongBinder(binder: IBinder | null): void {
    if (binder != null && !(binder instanceof BinderBrand))
      throw mismatch('A binder', 'an IBinder or null', binder);
    const { objects, bundles, driver } = this.layout;
    const flat = binder ? objects === 'kernel' : objects !== 'rpc';
    const start = this.reserve(flat ? flatSizeOf(this.layout) : binder ? RPC_BINDER_SIZE : RPC_NULL_SIZE);
    const { view, position: end } = this;
    for (let at = start; at < end; at += 4) view.setInt32(at, 0);
    this.notes.add('binder', start, end);
    if (flat) {
      view.setInt32(start, FLAT_BINDER, true);
      view.setInt32(
        start + 4,
        binder || bundles === 12 ? FLAT_PRIORITY | FLAT_ACCEPTS_FDS : FLAT_PRIORITY,
        true,
      );
      // Android 12 keeps a version number in the stability.
      if (bundles === 12) view.setInt32(end - 4, 1, true);
    }
    if (driver) view.setInt32(end - 4, driver.stability?.[binder ? 'object' : 'none'] ?? 0, true);
    else if (binder) view.setInt32(end - 4, SYSTEM_STABILITY, true);
    if (!binder) return;
    if (!flat) view.setInt32(start, RPC_BINDER, true);
    this.addObject(start, binder);
  }

  /** Reads a binder, or null. The same binder always arrives as the same object. */
  readStrongBinder(): IBinder | null {
    const kernel = this.layout.objects === 'kernel';
    const start = this.position;
    const type = this.readInt();
    // Both forms of null are read, since marshalled bytes may be sent as they are.
    if (type === RPC_NULL && !kernel) {
      this.consume(RPC_NULL_SIZE - 4, 'a binder');
      return null;
    }
    const flat = kernel || type === FLAT_BINDER;
    if (!flat && type !== RPC_BINDER) throw this.damaged('there is no binder');
    this.consume((flat ? flatSizeOf(this.layout) : RPC_BINDER_SIZE) - 4, 'a binder');
    const object = this.objects[this.objectIndexFrom(start)];
    if (object?.offset === start && object.binder instanceof BinderBrand) return object.binder as IBinder;
    if (type === FLAT_BINDER && this.view.getBigInt64(start + 8) === 0n) return null;
    if (!this.findBinder || flat !== kernel)
      throw this.damaged('a binder is not among the objects of the parcel');
    const binder = this.findBinder(start);
    if (this.objects[this.objectIndexFrom(start)]?.offset !== start) this.addObject(start, binder);
    return binder;
  }

  /** Writes binders. */
  writeBinderArray(binders: ArrayLike<IBinder | null> | null): void {
    this.writeEach(binders, (binder) => this.writeStrongBinder(binder));
  }

  /** Reads binders. */
  createBinderArray(): (IBinder | null)[] | null {
    return this.readEach(() => this.readStrongBinder());
  }

  /** Reads binders into `destination`, which must have their number as its length. */
  readBinderArray(destination: (IBinder | null)[]): void {
    this.fill(destination, this.createBinderArray());
  }

  /** Writes a list of binders, which has the bytes of an array of them. */
  writeBinderList(binders: ArrayLike<IBinder | null> | null): void {
    this.writeBinderArray(binders);
  }

  /** Reads a list of binders. */
  createBinderArrayList(): (IBinder | null)[] | null {
    return this.createBinderArray();
  }

  /** Reads a list of binders in place of the contents of `destination`. */
  readBinderList(destination: (IBinder | null)[]): void {
    this.refill(destination, this.createBinderArray());
  }

  /** @internal Reads a binder, or null, as a Messenger. */
  readMessenger<Messenger>(): Messenger | null {
    const binder = this.readStrongBinder();
    return binder && (this.resolveReference(MESSENGER_KIND, binder) as Messenger);
  }

  /** @internal The value that `binder` stands for, as a reference of `kind`. */
  resolveReference(kind: number, binder: IBinder, detail?: unknown): unknown {
    const reference = referenceOfKind(kind);
    if (reference) return reference.fromBinder(binder, detail);
    throw new BadParcelableError(
      `The parcel holds ${REFERENCE_NAMES[kind] ? `${REFERENCE_NAMES[kind]}. To read it, call defineInterface() or defineChannel() on this side too` : `a reference of the unknown kind ${kind}`}.`,
    );
  }

  /** Writes the name of the interface that a call is meant for. */
  writeInterfaceToken(descriptor: string): void {
    checkType(descriptor, 'string', 'An interface descriptor');
    this.writeTokenHeader();
    this.writeString(descriptor);
  }

  /** Reads the name that `writeInterfaceToken` wrote. Throws `SecurityError` unless it is `descriptor`. */
  enforceInterface(descriptor: string): void {
    checkType(descriptor, 'string', 'An interface descriptor');
    let found: string | null = null;
    try {
      this.consume(4 * tokenHeaderOf(this.layout).length, 'a token');
      found = this.readString();
    } catch (error) {
      if (!(error instanceof BadParcelableError)) throw error;
    }
    if (found === descriptor) return;
    throw new WrongInterfaceError(
      `A call to the interface ${descriptor} ${found === null ? 'has no interface token' : `is meant for ${describe(found)}`}.`,
    );
  }

  /** @internal As `writeInterfaceToken`. */
  writeToken({ bytes }: InterfaceToken): void {
    this.writeTokenHeader();
    const at = this.reserve(bytes.length);
    this.bytes.set(bytes, at);
  }

  /** @internal As `enforceInterface`. */
  enforceToken(token: InterfaceToken): void {
    if (!this.hasToken(token)) this.enforceInterface(token.descriptor);
  }

  /** @internal Whether `token` comes next. If so, it is read. */
  hasToken({ words }: InterfaceToken): boolean {
    const { view } = this;
    let at = this.position + 4 * tokenHeaderOf(this.layout).length;
    if (at + words.length * 4 > this.size) return false;
    for (let index = 0; index < words.length; index++, at += 4) {
      if (view.getInt32(at, true) !== words[index]) return false;
    }
    this.position = at;
    return true;
  }

  /** @internal Writes what precedes a descriptor. */
  writeTokenHeader(): void {
    const note = this.beginNote('token');
    const header = tokenHeaderOf(this.layout);
    for (let index = 0; index < header.length; index++) this.writeInt(header[index]!);
    note.end = this.position;
  }

  /** @internal Starts a block whose first int is its size, itself included, as an AIDL parcelable is. */
  beginSized(): Note {
    const block = this.beginNote('sized');
    this.writeInt(0);
    return block;
  }

  /** @internal Ends the block that `beginSized` started. */
  endSized(block: Note): void {
    block.end = this.position;
    this.view.setInt32(block.start, block.end - block.start, true);
  }

  /** @internal Calls `write` for the contents of a sized block, one level deeper. */
  writeSized(write: (parcel: this) => void): void {
    this.writeWhole(undefined, 1, () => {
      const block = this.beginSized();
      write(this);
      this.endSized(block);
    });
  }

  /**
   * @internal Calls `read` for the contents of a sized block, and skips what it leaves. Meanwhile the parcel ends
   * with the block, so `dataAvail()` says whether the writer had a further field.
   */
  readSized<Value>(read: (parcel: this, end: number) => Value): Value {
    const size = this.readInt();
    if (size < 4) throw this.damaged(`a parcelable claims a size of ${size}`);
    return this.readWithin(size - 4, 'a parcelable', read);
  }

  /** @internal Calls `read`, one level deeper, as if the parcel ended after `size` bytes, and moves there. */
  readWithin<Value>(size: number, what: string, read: (parcel: this, end: number) => Value): Value {
    const start = this.consume(size, what);
    const { size: outerSize, position: end } = this;
    this.position = start;
    this.size = end;
    try {
      return this.readNested(() => read(this, end));
    } finally {
      this.size = outerSize;
      this.position = end;
    }
  }

  /** @internal */
  addObject(offset: number, binder: BinderObject['binder']): void {
    this.checkObject(binder, this.layout);
    const index = this.objectIndexFrom(offset);
    if (index === this.objects.length) this.objects.push({ offset, binder });
    else this.objects.splice(index, 0, { offset, binder });
  }
}
