import { BadParcelableError } from '../../base/errors.js';
import { copyBytes } from '../buffer-pool.js';
import { checkCarried } from '../js/platform-objects.js';
import { type BinderObject, keepDescriptors } from '../parcel-buffer.js';
import { UnknownClassError } from '../scalar-parcel.js';
import type { ValueParcel } from '../value-parcel.js';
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
  /** Writes the same in another layout, by decoding it. */
  rewrite?(target: ValueParcel): void;
}

/** A range of `parcel`, which shares its memory unless `copy` is set. */
export function excerptOf(parcel: ValueParcel, start: number, end: number, copy: boolean): Excerpt {
  const { bytes, buffers, layout } = parcel;
  const objects = parcel.objects
    .slice(
      parcel.objectIndexFrom(start),
      parcel.objectIndexFrom(end - (layout.objects === 'kernel' ? 23 : 11)),
    )
    .map((object) => ({ ...object, offset: object.offset - start }));
  keepDescriptors(objects);
  return {
    bytes: copy ? copyBytes(bytes, start, end) : bytes.subarray(start, end),
    objects,
    buffers,
    layout,
  };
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

/** Appends the bytes of `excerpt` as they are, with their binders and buffers. */
export function paste(target: ValueParcel, { bytes, objects, buffers }: Excerpt): number {
  if (buffers.some((buffer, index) => (target.buffers[index] ?? buffer) !== buffer)) {
    throw new BadParcelableError(
      'Cannot join two parcels that both hold transferred buffers or platform objects. Write the values again.',
    );
  }
  for (const entry of buffers) checkCarried(entry, target.layout);
  const start = target.reserve(bytes.length);
  target.bytes.set(bytes, start);
  for (const { offset, binder } of objects) target.addObject(start + offset, binder);
  for (const buffer of buffers.slice(target.buffers.length)) target.buffers.push(buffer);
  return start;
}

/** Appends `excerpt`: as it is where that will do, or else decoded and written again. */
export function writeExcerpt(target: ValueParcel, excerpt: Excerpt): void {
  const { bytes, layout } = excerpt;
  // What the user has marshalled is the user's to get right.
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
