import { checkRange } from '../base/checks.js';
import { BadParcelableError, IllegalStateError, TransactionTooLargeError } from '../base/errors.js';
import { formatSize } from '../base/format-size.js';
import type { IBinder } from '../bundle/ibinder.js';
import { bytesOf, copyRange, takeBuffer, viewOf } from './buffer-pool.js';
import { type Layout, LOCAL_LAYOUT, LOOPWIRE_LAYOUT, UNBOUND_LAYOUT } from './layout/layout.js';
import { type Note, type NoteKind, Notes, OPEN } from './layout/notes.js';
import { ParcelFileDescriptor } from './parcel-file-descriptor.js';
import { Refusal } from './refusal.js';
import { ALWAYS_ALLOWED, checkWeight, type Tally } from './weight.js';

const FIRST_CAPACITY = 512;
/** A pooled parcel keeps a buffer up to this size. A larger one is never used again. */
const MOST_KEPT = 16 * 1024;
/** Room after a large value for the few fields that follow it, which would otherwise copy it again. */
const HEADROOM = 1024;

/** @internal A binder or a file descriptor, and where its object starts. */
export interface BinderObject {
  offset: number;
  binder: IBinder | ParcelFileDescriptor;
}

/** @internal Keeps the descriptors among `objects` open after their parcel has gone, since a copy refers to them. */
export function keepDescriptors(objects: readonly BinderObject[]): void {
  for (const { binder } of objects) if (binder instanceof ParcelFileDescriptor) binder.unread = false;
}

/** The memory of a parcel: its bytes, its position in them, and the limits on both. */
export abstract class ParcelBuffer {
  /** @internal */
  layout: Layout = UNBOUND_LAYOUT;
  /** @internal Valid up to `size`. */
  bytes: Uint8Array = new Uint8Array(FIRST_CAPACITY);
  /** @internal Over the same range as `bytes`. */
  view: DataView = new DataView(this.bytes.buffer);
  /** @internal */
  size = 0;
  /** @internal */
  position = 0;
  /** @internal One for each binder that is not null, by rising offset. */
  objects: BinderObject[] = [];
  /** @internal Asked for a binder that is not in `objects`, where the wire has no table of them. */
  findBinder: ((offset: number) => IBinder) | undefined = undefined;
  /** @internal The buffers and platform objects that travel beside the bytes, which refer to them by index. */
  buffers: object[] = [];
  /** @internal Whether the parcel is ours, and is sent just once. Then a large buffer's copy may move beside it. */
  sentOnce = false;
  /** @internal */
  readonly notes = new Notes();
  /** @internal How many values enclose the one being written or read. */
  depth = 0;
  /** @internal The greatest depth written. */
  deepest = 0;
  /** @internal The memory that reading what has been written will take. See `weight.ts`. */
  weight = 0;
  /** @internal The same for what has been read. */
  tally: Tally | undefined = undefined;
  /** @internal The lowest offset that was written twice, or -1. It may hold a length, known only to its writer. */
  firstPatch = -1;
  /** @internal How far a write may go without `expand`. Negative once the parcel is recycled. */
  capacity = FIRST_CAPACITY;

  #ownBytes = this.bytes;
  #ownView = this.view;
  #writing = false;
  #root: unknown = undefined;

  /** The number of bytes in the parcel. */
  dataSize(): number {
    return this.size;
  }

  /** The offset of the next read or write. */
  dataPosition(): number {
    return this.position;
  }

  /** The number of bytes left to read. */
  dataAvail(): number {
    return this.size - this.position;
  }

  /** The number of bytes that the parcel can hold before it has to grow. */
  dataCapacity(): number {
    return this.bytes.length;
  }

  /** Moves to an offset from 0 to `dataSize()`. */
  setDataPosition(position: number): void {
    this.position = checkRange(position, 0, this.size, 'The position in this parcel');
    if (position === 0) this.tally = undefined;
  }

  /** Cuts the parcel short, or fills it up with zeros. */
  setDataSize(size: number): void {
    this.setDataCapacity(size);
    if (size > this.size) this.bytes.fill(0, this.size, size);
    this.size = size;
    this.position = Math.min(this.position, size);
    this.#forgetObjects(size, Infinity);
    const { notes } = this;
    notes.keep(notes.indexFrom(size));
    for (let index = 0; index < notes.count; index++)
      notes.at(index).end = Math.min(notes.at(index).end, size);
    if (size === 0) this.#empty();
  }

  /** Makes room for `size` bytes in all. */
  setDataCapacity(size: number): void {
    if (checkRange(size, 0, Number.MAX_SAFE_INTEGER, 'The size of a parcel') > this.capacity)
      this.expand(size);
  }

  /** Throws `BadParcelableError` if any bytes are left to read. */
  enforceNoDataAvail(): void {
    if (this.position < this.size) {
      throw new BadParcelableError(`${formatSize(this.dataAvail())} of the parcel were left unread.`);
    }
  }

  /** @internal Replaces the contents with a copy of a range of `source`. */
  load(source: DataView, start: number, end: number): void {
    const size = end - start;
    this.#empty();
    if (size > this.capacity) this.expand(size);
    copyRange(source, start, size, this, 0);
    this.size = size;
    this.notes.add('foreign', 0, size);
  }

  /** @internal Replaces the contents with `bytes`, which become the parcel's. */
  adopt(bytes: Uint8Array): void {
    this.#empty();
    this.#use(bytesOf(bytes));
    this.size = bytes.length;
    this.notes.add('foreign', 0, this.size);
  }

  /** @internal Notes that a value which only loopwire reads starts at `offset`, in bytes that were written elsewhere. */
  noteUnreadJs(offset: number): void {
    if (offset >= 0 && offset < this.size) this.notes.add('unreadJs', offset, offset + 4);
  }

  /** @internal Claims `size` bytes at the position, which the caller must fill, and returns where they start. */
  reserve(size: number): number {
    const start = this.position;
    const end = start + size;
    if (end > this.capacity) this.expand(end);
    if (start < this.size) this.#overwrite(start, end);
    else this.size = end;
    this.position = end;
    return start;
  }

  /** @internal Passes over `size` bytes, which hold `what`, and returns where they start. */
  consume(size: number, what: string): number {
    const start = this.position;
    if (size > this.size - start) throw this.#pastEnd(size, what);
    this.position = start + size;
    return start;
  }

  /** @internal Makes room up to `end`, keeping the first `used` bytes. */
  expand(end: number, used = this.size): void {
    this.checkLive();
    this.checkSize(end, this.layout);
    if (end > this.bytes.length) {
      const bytes = takeBuffer(
        Math.min(Math.max(this.bytes.length * 2, end + HEADROOM), this.layout.maxSize),
      );
      bytes.set(this.bytes.subarray(0, Math.max(used, this.size)));
      this.#use(bytes);
      if (bytes.length <= MOST_KEPT) [this.#ownBytes, this.#ownView] = [bytes, this.view];
    }
    this.capacity = Math.min(this.bytes.length, this.layout.maxSize);
  }

  /** @internal Throws unless a parcel of `size` bytes is within the limit of `layout`. */
  checkSize(size: number, { maxSize, objects }: Layout): void {
    if (size <= maxSize) return;
    throw new TransactionTooLargeError(
      `The parcel needs ${formatSize(size)}, over the limit of ${formatSize(maxSize)}. ` +
        `Send it in parts, or ${objects === 'kernel' ? 'pass a file descriptor' : 'raise maxTransactionSize'}.`,
    );
  }

  /** @internal Throws if `layout` takes no references. `value` is the user's, by which the refusal finds its path. */
  checkReference(value: object, { refusesReferences }: Layout = this.layout): void {
    if (refusesReferences) throw new Refusal(value, refusesReferences);
  }

  /** @internal Throws if `layout` takes no objects, or if `object` is a file descriptor and `layout` is a session's. */
  checkObject(object: BinderObject['binder'], layout: Layout): void {
    this.checkReference(object, layout);
    if (!(object instanceof ParcelFileDescriptor) || layout.objects !== 'rpc') return;
    if (layout === LOCAL_LAYOUT || layout === LOOPWIRE_LAYOUT) return;
    throw new BadParcelableError(
      'A ParcelFileDescriptor can cross only the kernel driver (loopwire/kernel). Send a path or the bytes instead.',
    );
  }

  /** @internal Throws unless `depth` levels are within the limit of `layout`. */
  checkDepth(depth: number, { maxDepth }: Layout): void {
    if (depth <= maxDepth) return;
    throw new BadParcelableError(
      `A value's nesting reaches a depth of ${depth}, over the limit of ${maxDepth}. Flatten it, or raise maxDepth.`,
    );
  }

  /** @internal */
  checkLive(): void {
    if (this.capacity < 0) throw new IllegalStateError('This parcel has been recycled. Obtain another.');
  }

  /** @internal Records that a write has reached `depth`, which is more than `deepest`. */
  deepen(depth: number): void {
    this.checkDepth(depth, this.layout);
    this.deepest = depth;
  }

  /** @internal Counts an object that is about to be written, and throws if that makes too many. */
  weighWritten(weight: number): void {
    if ((this.weight += weight) > ALWAYS_ALLOWED) checkWeight(this.weight, this.layout);
  }

  /** @internal The same for one that is about to be read. */
  weighRead(weight: number): void {
    const tally = (this.tally ??= { weight: 0 });
    if ((tally.weight += weight) > ALWAYS_ALLOWED) checkWeight(tally.weight, this.layout);
  }

  /** @internal Starts a note, by default at the position. The caller sets its `end`. */
  beginNote(kind: NoteKind, detail?: unknown, start = this.position): Note {
    return this.notes.add(kind, start, OPEN, detail, this.#root ?? detail);
  }

  /**
   * @internal Calls `write` for a value of many parts, `levels` deeper. If it throws, the parcel is left as it
   * was, and a refusal gains the path from `value`, which is called `name`.
   */
  writeWhole<Value>(
    value: Value,
    levels: 0 | 1,
    write: (parcel: this, value: Value) => void,
    name = 'value',
  ): void {
    const { size, position, depth, deepest, weight } = this;
    const noteCount = this.notes.count;
    const bufferCount = this.buffers.length;
    const outermost = !this.#writing;
    if (depth + levels > deepest) this.deepen(depth + levels);
    if (outermost) this.#root = value;
    this.#writing = true;
    this.depth = depth + levels;
    try {
      write(this, value);
    } catch (error) {
      this.size = size;
      this.position = position;
      this.deepest = deepest;
      this.weight = weight;
      this.buffers.length = bufferCount;
      this.notes.keep(position === size ? noteCount : this.notes.indexFrom(size));
      if (position < size && outermost) this.notes.dropOpen();
      this.#forgetObjects(size, Infinity);
      if (!(error instanceof Refusal)) throw error;
      error.within(value);
      throw outermost ? error.locate(value, name) : error;
    } finally {
      this.depth = depth;
      if (outermost) {
        this.#writing = false;
        this.#root = undefined;
      }
    }
  }

  /** @internal Calls `read` for a value that holds others. */
  readNested<Value>(read: (parcel: this) => Value): Value {
    this.checkDepth(this.depth + 1, this.layout);
    this.depth++;
    try {
      return read(this);
    } finally {
      this.depth--;
    }
  }

  /** @internal The index of the first object that starts at or after `offset`. */
  objectIndexFrom(offset: number): number {
    let low = 0;
    for (let high = this.objects.length; low < high;) {
      const middle = (low + high) >> 1;
      if (this.objects[middle]!.offset < offset) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  /** @internal Makes a pooled parcel usable. */
  open(layout: Layout): this {
    this.layout = layout;
    this.capacity = Math.min(this.bytes.length, layout.maxSize);
    return this;
  }

  /** @internal Lets go of all that a pooled parcel must not hold. */
  shut(): void {
    this.#empty();
    this.findBinder = undefined;
    this.sentOnce = false;
    this.layout = UNBOUND_LAYOUT;
    this.bytes = this.#ownBytes;
    this.view = this.#ownView;
    this.capacity = -1;
  }

  #empty(): void {
    this.size = this.position = this.depth = this.deepest = this.weight = 0;
    this.tally = undefined;
    this.firstPatch = -1;
    this.notes.keep(0);
    // New arrays, since a transport may still hold the old ones.
    if (this.objects.length > 0) {
      for (const { binder } of this.objects)
        if (binder instanceof ParcelFileDescriptor && binder.unread) binder.close();
      this.objects = [];
    }
    if (this.buffers.length > 0) this.buffers = [];
  }

  #use(bytes: Uint8Array): void {
    this.bytes = bytes;
    this.view = viewOf(bytes);
    this.capacity = Math.min(bytes.length, this.layout.maxSize);
  }

  #overwrite(start: number, end: number): void {
    if (this.firstPatch < 0 || start < this.firstPatch) this.firstPatch = start;
    if (end > this.size) this.size = end;
    this.notes.forget(start, end);
    this.#forgetObjects(start, end);
  }

  /** Drops each binder whose object reaches into a range, so that no transport patches what replaced it. */
  #forgetObjects(start: number, end: number): void {
    const objectSize = this.layout.objects === 'kernel' ? 24 : 12;
    const first = this.objectIndexFrom(start - objectSize + 1);
    this.objects.splice(first, this.objectIndexFrom(end) - first);
  }

  #pastEnd(size: number, what: string): Error {
    this.checkLive();
    const hint =
      this.position === this.size && this.size > 0 ? ' To read it again, call setDataPosition(0).' : '';
    return new BadParcelableError(
      `Cannot read ${what} of ${formatSize(size)} at offset ${this.position}: the parcel ends at ${this.size}.${hint}`,
    );
  }
}
