import { mismatch } from '../../base/checks.js';
import { describe } from '../../base/describe.js';
import { IllegalArgumentError, IllegalStateError } from '../../base/errors.js';
import { Bundle, type Entry } from '../../bundle/bundle.js';
import {
  BUNDLE_MAGIC,
  type Excerpt,
  excerptOf,
  NATIVE_BUNDLE_MAGIC,
  writeExcerpt,
} from '../layout/excerpt.js';
import type { Note } from '../layout/notes.js';
import { UnknownClassError } from '../scalar-parcel.js';
import type { ValueKind, ValueParcel } from '../value-parcel.js';
import * as Weight from '../weight.js';

/** Bundles that lie deeper keep no copy of their bytes: each level would copy the same bytes again. */
const DEEPEST_ORIGINAL = 8;

/** Gives `read` a parcel that holds `excerpt`. */
export type Reopen = <Value>(excerpt: Excerpt, read: (parcel: ValueParcel) => Value) => Value;

/** Java's `String.hashCode`, by which Android orders a Bundle's keys. */
function hashOf(key: string | null): number {
  let hash = 0;
  for (let index = 0; key && index < key.length; index++)
    hash = (Math.imul(hash, 31) + key.charCodeAt(index)) | 0;
  return hash;
}

/** The entries in Android's order. The sort is stable, so keys with one hash stay in the order they were put. */
function sorted(entries: Bundle['entries']): { key: string | null; entry: Entry }[] {
  const list = [];
  for (const [key, entry] of entries) list.push({ key, entry, hash: hashOf(key) });
  return list.sort((first, second) => first.hash - second.hash);
}

/** Starts a Bundle that is not empty. Its count and entries follow. */
export function beginBundle(parcel: ValueParcel): Note {
  const block = parcel.beginNote('bundle');
  parcel.writeInt(0);
  parcel.writeInt(BUNDLE_MAGIC);
  return block;
}

/** Ends the Bundle that `beginBundle` started. */
export function endBundle(parcel: ValueParcel, block: Note): void {
  parcel.view.setInt32(block.start, parcel.position - block.start - 8, true);
  // Android 16 says here whether the Bundle holds an Intent.
  if (parcel.layout.bundles === 16) parcel.writeInt(0);
  block.end = parcel.position;
}

/** Writes `bundle`, or null. */
export function writeBundle(parcel: ValueParcel, bundle: Bundle | null): void {
  if (bundle == null) return parcel.writeInt(-1);
  if (!(bundle instanceof Bundle)) throw mismatch('A Bundle', 'a Bundle or null', bundle);
  parcel.weighWritten(Weight.LARGE);
  if (bundle.original) writeExcerpt(parcel, bundle.original as Original);
  else if (bundle.entries.size === 0) parcel.writeInt(0);
  else parcel.writeWhole(bundle, 1, writeEntries, 'bundle');
}

function writeEntries(parcel: ValueParcel, { entries }: Bundle): void {
  const block = beginBundle(parcel);
  parcel.weighWritten(entries.size * Weight.SMALL);
  parcel.writeInt(entries.size);
  for (const { key, entry } of sorted(entries)) {
    parcel.writeString(key);
    try {
      if (entry.unread) writeExcerpt(parcel, entry.unread as Unread);
      else parcel.writeValue(entry.value, entry.type);
    } catch (error) {
      if (!(error instanceof IllegalArgumentError)) throw error;
      throw new IllegalArgumentError(`Under the key ${describe(key)}: ${error.message}`, { cause: error });
    }
  }
  endBundle(parcel, block);
}

type Unread = Excerpt & NonNullable<Entry['unread']>;
type Original = Excerpt & NonNullable<Bundle['original']>;

/** Reads a Bundle, or null. Values that have their size before them are decoded when they are asked for. */
export function readBundle<Kind extends Bundle>(
  parcel: ValueParcel,
  Class: new () => Kind,
  reopen: Reopen,
): Kind | null {
  const start = parcel.position;
  const length = parcel.readInt();
  if (length < 0) return null;
  parcel.weighRead(Weight.LARGE);
  const bundle = new Class();
  if (length === 0) return bundle;
  const magic = readMagic(parcel, length);
  const mayKeep = parcel.depth < DEEPEST_ORIGINAL;
  let regular = false;
  let failure: Error | undefined;
  try {
    regular = parcel.readWithin(length, 'a Bundle', () => readEntries(parcel, bundle, reopen));
  } catch (error) {
    // Nothing says where the entry after such a value starts, but the Bundle as a whole can be passed on.
    if (!(error instanceof UnknownClassError && mayKeep)) throw error;
    failure = error;
    bundle.entries.clear();
  }
  if (parcel.layout.bundles === 16 && parcel.readInt() !== 0) regular = false;
  if (mayKeep && !(regular && magic === BUNDLE_MAGIC)) {
    const original: Original = {
      ...excerptOf(parcel, start, parcel.position, true),
      failure,
      rewrite(target) {
        if (failure) throw failure;
        target.writeWhole(bundle, 1, writeEntries, 'bundle');
      },
    };
    bundle.original = original;
  }
  return bundle;
}

/** The classes of these errors are those that Android throws. */
function readMagic(parcel: ValueParcel, length: number): number {
  if (length % 4 !== 0)
    throw new IllegalStateError(`A Bundle claims ${length} bytes, which is no multiple of 4.`);
  const magic = parcel.readInt();
  if (magic !== BUNDLE_MAGIC && magic !== NATIVE_BUNDLE_MAGIC) {
    throw new IllegalStateError(
      `The parcel holds no Bundle at offset ${parcel.position - 8}: its magic number is wrong.`,
    );
  }
  if (length > parcel.dataAvail()) {
    throw new IllegalArgumentError(
      `A Bundle claims ${length} bytes, with ${parcel.dataAvail()} left in the parcel.`,
    );
  }
  return magic;
}

/** Returns whether writing the entries would give the same bytes. */
function readEntries(parcel: ValueParcel, { entries }: Bundle, reopen: Reopen): boolean {
  const count = parcel.readCount(8, 'a Bundle');
  parcel.weighRead(Math.max(count, 0) * Weight.SMALL);
  let regular = count > 0;
  let inOrder = true;
  for (let index = 0, lastHash = -Infinity; index < count; index++) {
    const key = parcel.readString();
    if (entries.has(key)) throw new IllegalArgumentError(`A Bundle holds the key ${describe(key)} twice.`);
    const hash = hashOf(key);
    inOrder &&= hash >= lastHash;
    lastHash = hash;
    const start = parcel.position;
    const kind = parcel.readKind();
    if (kind.prefixed && parcel.layout.bundles !== 12) {
      entries.set(key, skipValue(parcel, kind, start, reopen));
    } else {
      const value = parcel.readPayload(kind);
      // A NaN has many forms, as has false, and a null may come under any tag.
      const oddFalse = value === false && parcel.view.getInt32(start + 4) !== 0;
      if (Number.isNaN(value) || oddFalse || (value === null && kind.type !== 'null')) regular = false;
      entries.set(key, { type: kind.type, value });
    }
  }
  if (!inOrder) {
    const list = sorted(entries);
    entries.clear();
    for (const { key, entry } of list) entries.set(key, entry);
  }
  return regular && inOrder && parcel.dataAvail() === 0;
}

function skipValue(parcel: ValueParcel, kind: ValueKind, start: number, reopen: Reopen): Entry {
  const size = parcel.readCount(1, 'a value in a Bundle');
  if (size < 0 || size % 4 !== 0) throw parcel.damaged(`a value in a Bundle claims ${size} bytes`);
  parcel.weighRead(kind.weight);
  const { depth, position } = parcel;
  let { tally } = parcel;
  if (parcel.findBinder) {
    // Binders that no table lists are only found by reading, and only while the transaction is at hand.
    try {
      parcel.depth--;
      parcel.readWithin(size, 'a value', () => kind.read(parcel));
    } catch (error) {
      if (!(error instanceof UnknownClassError)) throw error;
    } finally {
      parcel.depth = depth;
    }
  }
  parcel.position = position + size;
  const unread: Unread = {
    ...excerptOf(parcel, start, parcel.position, true),
    read: () =>
      reopen(unread, (source) => {
        source.depth = depth;
        source.tally = tally;
        // Past the tag and the size.
        source.position = 8;
        const value = kind.read(source);
        // It counts once, however often it is decoded to be sent on.
        tally = undefined;
        return value;
      }),
    rewrite: (target) => target.writeValue(unread.read(), kind.type),
  };
  return { type: kind.type, value: undefined, unread };
}
