import { BadParcelableError } from '../../base/errors.js';
import { checkCarried } from '../js/platform-objects.js';
import { copyBytes } from '../memory.js';
import { addObject, type BinderObject, keepDescriptors, objectsIn } from '../object-table.js';
import type { ParcelBuffer } from '../parcel-buffer.js';
import { UnknownClassError } from '../refusal.js';
import { type Layout, sameObjects } from './layout.js';

/** The bytes spell `BNDL`. */
export const BUNDLE_MAGIC = 0x4c444e42;
/** What C++ writes in its place. */
export const NATIVE_BUNDLE_MAGIC = 0x4c444e44;

/** Bytes that were written elsewhere, with the binders and buffers that they refer to. */
export interface Excerpt {
  readonly bytes: Uint8Array;
  readonly objects: readonly BinderObject[];
  readonly buffers: readonly object[];
  readonly layout: Layout;
  /** Decodes the bytes, and writes their value in the layout of `target`. */
  rewrite?(target: ParcelBuffer): void;
}

/** A range of `buffer`, which shares its memory unless `copy` is set. */
export function excerptOf(buffer: ParcelBuffer, start: number, end: number, copy: boolean): Excerpt {
  const { outOfBand, layout } = buffer;
  const objects = objectsIn(buffer.objects, start, end, layout);
  keepDescriptors(objects);
  const bytes = buffer.slice(start, end);
  return { bytes: copy ? copyBytes(bytes, 0, bytes.length) : bytes, objects, buffers: outOfBand, layout };
}

/** Makes `target`, which has the layout of `source`, an exact copy of it, at position 0. */
export function copyContents(source: ParcelBuffer, target: ParcelBuffer): void {
  target.load(source.view, source.base, source.base + source.size);
  target.notes.keep(0);
  for (let index = 0; index < source.notes.count; index++) {
    const { kind, start, end, detail, root } = source.notes.at(index);
    target.notes.add(kind, start, end, detail, root);
  }
  if (source.objects.length > 0) target.objects = source.objects.map((object) => ({ ...object }));
  keepDescriptors(source.objects);
  if (source.outOfBand.length > 0) target.outOfBand = [...source.outOfBand];
  target.findBinder = source.findBinder;
  target.metadata = source.metadata;
  target.deepest = source.deepest;
  target.weight = source.weight;
  target.firstPatch = source.firstPatch;
}

function mayHoldBundle(bytes: Uint8Array): boolean {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  for (let at = 4; at + 4 <= bytes.length; at += 4) {
    const word = view.getInt32(at, true);
    if (word === BUNDLE_MAGIC || word === NATIVE_BUNDLE_MAGIC) return true;
  }
  return false;
}

/** Whether a reader of the layout `to` finds in `bytes` what was written in the layout `from`. */
export function readsAlike(bytes: Uint8Array, from: Layout, to: Layout): boolean {
  if (bytes.length === 0) return true;
  if (!sameObjects(from, to)) return false;
  if (from.bundles === to.bundles) return true;
  return from.bundles !== 12 && to.bundles !== 12 && !mayHoldBundle(bytes);
}

/** Appends the bytes of `excerpt` as they are, with their binders and buffers, and returns their offset. */
export function paste(target: ParcelBuffer, { bytes, objects, buffers }: Excerpt): number {
  if (buffers.some((memory, index) => (target.outOfBand[index] ?? memory) !== memory)) {
    throw new BadParcelableError(
      'Cannot join two parcels that both hold transferred buffers or platform objects. Write the values again.',
    );
  }
  for (const entry of buffers) checkCarried(entry, target.layout);
  const start = target.position;
  const at = target.reserve(bytes.length);
  target.bytes.set(bytes, at);
  for (const { offset, binder } of objects) addObject(target, start + offset, binder);
  for (const memory of buffers.slice(target.outOfBand.length)) target.outOfBand.push(memory);
  return start;
}

/** Appends `excerpt`. Its bytes are copied if the target reads them alike, and otherwise decoded and written again. */
export function writeExcerpt(target: ParcelBuffer, excerpt: Excerpt): void {
  const { bytes, layout } = excerpt;
  // Marshalled bytes have no known layout, so they are passed on unchecked.
  const alike =
    readsAlike(bytes, layout, target.layout) || (layout.objects === 'unbound' && !excerpt.rewrite);
  if (excerpt.rewrite && (!alike || shouldRewrite(excerpt, target.layout))) {
    try {
      return excerpt.rewrite(target);
    } catch (error) {
      if (!alike || !(error instanceof UnknownClassError)) throw error;
    }
  }
  if (!alike) {
    throw new BadParcelableError(
      `Cannot pass on bytes laid out for ${nameOf(layout)} to ${nameOf(target.layout)}. Read the values and write them again.`,
    );
  }
  const start = paste(target, excerpt);
  target.notes.add('foreign', start, target.position, excerpt);
}

/** Whether bytes that read alike may still hold what the target cannot take, which decoding would show. */
export function shouldRewrite({ layout, buffers }: Excerpt, to: Layout): boolean {
  return buffers.length > 0 || (layout.extended && !to.extended);
}

function nameOf({ objects, bundles }: Layout): string {
  return `${objects === 'kernel' ? 'the kernel driver' : 'Binder RPC'} with the Bundles of Android ${bundles}`;
}
