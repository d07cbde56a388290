import { BadParcelableError } from '../../base/errors.js';
import { toError } from '../../base/warning.js';
import { viewOf } from '../../parcel/memory.js';
import type { ParcelBuffer } from '../../parcel/parcel-buffer.js';
import type { IBinder, Parcel } from '../../parcel/parcel.js';
import { wordAt } from '../frames.js';
import type { BinderResolver } from '../read-parcel.js';

const BINDER_SIZE = 16;

/** A resolver for parcels that have no table of their binders. */
export interface LateBinderResolver extends BinderResolver {
  /** For a local object that the peer holds, returns a function that receives it, even after the peer's release. */
  reserve(owner: number, id: number): (() => IBinder) | undefined;
}

/**
 * Below wire version 2, nothing says where a parcel's binders are. Each is counted when it is first read, from
 * `parcel` or from a copy. By then the peer may have released an object that it hands back, so everything that
 * looks like a local object's address is looked up now.
 */
export function findBindersLater(parcel: Parcel, resolver: LateBinderResolver): void {
  let known: Map<number, () => IBinder> | undefined;
  const { view, size } = parcel.buffer;
  for (let at = 0; at + BINDER_SIZE <= size; at += 4) {
    if (view.getInt32(at, true) !== 1) continue;
    const receive = resolver.reserve(view.getUint32(at + 4, true), view.getUint32(at + 8, true));
    if (receive) (known ??= new Map()).set(at, receive);
  }
  parcel.buffer.findBinder = function (this: ParcelBuffer, offset) {
    const word = (index: number): number => wordAt(this.view, this.base + offset + index * 4);
    try {
      const binder = known?.get(offset)?.() ?? resolver.receive(word(1), word(2), word(3));
      (known ??= new Map()).set(offset, () => binder);
      return binder;
    } catch (cause) {
      const message = `Cannot read a binder at offset ${offset}. ${toError(cause).message}`;
      throw new BadParcelableError(message, { cause });
    }
  };
}

/** Throws if `bytes` may hold a binder, whose address another session would misread. */
export function refuseUnlistedBinders(bytes: Uint8Array): void {
  const view = viewOf(bytes);
  for (let at = 0; at + BINDER_SIZE <= bytes.length; at += 4) {
    if (!looksLikeBinder(view, at)) continue;
    throw new BadParcelableError(
      'Cannot relay a parcel that seems to hold a binder: below wire version 2, only its reader can tell. Serve the interface again here, with a stub that calls the proxy.',
    );
  }
}

/** Whether the bytes at `at` are a binder's: the type word, either end as the owner, any id, and a known stability. */
function looksLikeBinder(view: DataView, at: number): boolean {
  return (
    view.getInt32(at, true) === 1 &&
    [1, 3].includes(view.getInt32(at + 4, true)) &&
    [3, 12, 63].includes(view.getInt32(at + 12, true))
  );
}
