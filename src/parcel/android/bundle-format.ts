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
import { viewOf } from '../memory.js';
import { readWithin, writeWhole } from '../nesting.js';
import type { ParcelBuffer } from '../parcel-buffer.js';
import { UnknownClassError } from '../refusal.js';
import { readKind, readPayload, type ValueKind, writeValue } from './tagged-values.js';
import * as Weight from '../weight.js';

/** Bundles that lie deeper keep no copy of their bytes: each level would copy the same bytes again. */
const DEEPEST_ORIGINAL = 8;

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
export function beginBundle(buffer: ParcelBuffer): Note {
  const block = buffer.beginNote('bundle');
  buffer.writeInt(0);
  buffer.writeInt(BUNDLE_MAGIC);
  return block;
}

/** Ends the Bundle that `beginBundle` started. */
export function endBundle(buffer: ParcelBuffer, block: Note): void {
  buffer.setIntAt(block.start, buffer.position - block.start - 8);
  // Android 16 says here whether the Bundle holds an Intent.
  if (buffer.layout.bundles === 16) buffer.writeInt(0);
  block.end = buffer.position;
}

/** Writes `bundle`, or null. */
export function writeBundle(buffer: ParcelBuffer, bundle: Bundle | null): void {
  if (bundle == null) return buffer.writeInt(-1);
  if (!(bundle instanceof Bundle)) throw mismatch('A Bundle', 'a Bundle or null', bundle);
  buffer.weighWritten(Weight.LARGE);
  if (bundle.original) writeExcerpt(buffer, bundle.original as Original);
  else if (bundle.entries.size === 0) buffer.writeInt(0);
  else writeWhole(buffer, bundle, 1, writeEntries, 'bundle');
}

function writeEntries(buffer: ParcelBuffer, { entries }: Bundle): void {
  const block = beginBundle(buffer);
  buffer.weighWritten(entries.size * Weight.SMALL);
  buffer.writeInt(entries.size);
  for (const { key, entry } of sorted(entries)) {
    buffer.writeString(key);
    try {
      if (entry.unread) writeExcerpt(buffer, entry.unread as Unread);
      else writeValue(buffer, entry.value, entry.type);
    } catch (error) {
      if (!(error instanceof IllegalArgumentError)) throw error;
      throw new IllegalArgumentError(`Under the key ${describe(key)}: ${error.message}`, { cause: error });
    }
  }
  endBundle(buffer, block);
}

type Unread = Excerpt & NonNullable<Entry['unread']>;
type Original = Excerpt & NonNullable<Bundle['original']>;

/** Reads a Bundle, or null. Values that have their size before them are decoded when they are asked for. */
export function readBundle<Kind extends Bundle>(buffer: ParcelBuffer, Class: new () => Kind): Kind | null {
  const start = buffer.position;
  const length = buffer.readInt();
  if (length < 0) return null;
  buffer.weighRead(Weight.LARGE);
  const bundle = new Class();
  if (length === 0) return bundle;
  const magic = readMagic(buffer, length);
  const mayKeep = buffer.depth < DEEPEST_ORIGINAL;
  let canonical = false;
  let failure: Error | undefined;
  try {
    canonical = readWithin(buffer, length, 'a Bundle', () => readEntries(buffer, bundle));
  } catch (error) {
    // The entries after a value of an unknown class cannot be found, but the Bundle's bytes can still be passed on.
    if (!(error instanceof UnknownClassError && mayKeep)) throw error;
    failure = error;
    bundle.entries.clear();
  }
  if (buffer.layout.bundles === 16 && buffer.readInt() !== 0) canonical = false;
  if (mayKeep && !(canonical && magic === BUNDLE_MAGIC)) {
    const original: Original = {
      ...excerptOf(buffer, start, buffer.position, true),
      failure,
      rewrite(target) {
        if (failure) throw failure;
        writeWhole(target, bundle, 1, writeEntries, 'bundle');
      },
    };
    bundle.original = original;
  }
  return bundle;
}

/** Reads and checks a Bundle's magic number, and throws the same classes of error as Android. */
function readMagic(buffer: ParcelBuffer, length: number): number {
  if (length % 4 !== 0)
    throw new IllegalStateError(`A Bundle claims ${length} bytes, which is no multiple of 4.`);
  const magic = buffer.readInt();
  if (magic !== BUNDLE_MAGIC && magic !== NATIVE_BUNDLE_MAGIC) {
    throw new IllegalStateError(
      `The parcel holds no Bundle at offset ${buffer.position - 8}: its magic number is wrong.`,
    );
  }
  const left = buffer.size - buffer.position;
  if (length > left) {
    throw new IllegalArgumentError(`A Bundle claims ${length} bytes, with ${left} left in the parcel.`);
  }
  return magic;
}

/** Reads the entries, and returns whether writing them again would give the same bytes. */
function readEntries(buffer: ParcelBuffer, { entries }: Bundle): boolean {
  const count = buffer.readCount(8, 'a Bundle');
  buffer.weighRead(Math.max(count, 0) * Weight.SMALL);
  let canonical = count > 0;
  let inOrder = true;
  for (let index = 0, lastHash = -Infinity; index < count; index++) {
    const key = buffer.readString();
    if (entries.has(key)) throw new IllegalArgumentError(`A Bundle holds the key ${describe(key)} twice.`);
    const hash = hashOf(key);
    inOrder &&= hash >= lastHash;
    lastHash = hash;
    const start = buffer.position;
    const kind = readKind(buffer);
    if (kind.prefixed && buffer.layout.bundles !== 12) {
      entries.set(key, skipValue(buffer, kind, start));
    } else {
      const value = readPayload(buffer, kind);
      // A NaN has many forms, as has false, and a null may come under any tag.
      const oddFalse = value === false && buffer.intAt(start + 4) !== 0;
      if (Number.isNaN(value) || oddFalse || (value === null && kind.type !== 'null')) canonical = false;
      entries.set(key, { type: kind.type, value });
    }
  }
  if (!inOrder) {
    const list = sorted(entries);
    entries.clear();
    for (const { key, entry } of list) entries.set(key, entry);
  }
  return canonical && inOrder && buffer.position === buffer.size;
}

/** Moves past a value that has its size before it, and returns an entry that decodes it on demand. */
function skipValue(buffer: ParcelBuffer, kind: ValueKind, start: number): Entry {
  const size = buffer.readCount(1, 'a value in a Bundle');
  if (size < 0 || size % 4 !== 0) throw buffer.damaged(`a value in a Bundle claims ${size} bytes`);
  buffer.weighRead(kind.weight);
  const { depth, position } = buffer;
  // Taken now, so that the closures below do not keep the parcel alive.
  const { withScratch } = buffer.parcel;
  let { tally } = buffer;
  if (buffer.findBinder) {
    // Read the value now: a binder that no table lists is found only by reading, during its transaction.
    try {
      buffer.depth--;
      readWithin(buffer, size, 'a value', () => kind.read(buffer));
    } catch (error) {
      if (!(error instanceof UnknownClassError)) throw error;
    } finally {
      buffer.depth = depth;
    }
  }
  buffer.position = position + size;
  const unread: Unread = {
    ...excerptOf(buffer, start, buffer.position, true),
    read: () =>
      withScratch(unread.layout, (source) => {
        source.load(viewOf(unread.bytes), 0, unread.bytes.length);
        source.objects = [...unread.objects];
        // The list is shared by all entries of the Bundle, which is safe because `source` is only read.
        source.outOfBand = unread.buffers as object[];
        source.depth = depth;
        source.tally = tally;
        // Past the tag and the size.
        source.position = 8;
        const value = kind.read(source);
        // The value's weight counts once, however often it is decoded to be sent on.
        tally = undefined;
        return value;
      }),
    rewrite: (target) => writeValue(target, unread.read(), kind.type),
  };
  return { type: kind.type, value: undefined, unread };
}
