// An empty Map takes 2 bytes on the wire and about 200 in memory, so a parcel's size does not bound the memory that
// reading it takes. Its weight, an estimate of that memory, does. A reader must accept what any release's writer
// accepts, so these figures may be lowered but never raised.

import { TransactionTooLargeError } from '../base/errors.js';
import { formatSize } from '../base/format-size.js';
import type { Layout } from './layout/layout.js';

/** An element of an array, or a tagged value that is a primitive. */
export const ELEMENT = 16;
/** A property, or an entry of a Map or Set. */
export const ENTRY = 32;
/** A plain object or an array. */
export const PLAIN = 48;
/** A Date, RegExp or boxed primitive; a tagged list; an entry of a Bundle. */
export const SMALL = 128;
/** Any other object, such as a Map, a Bundle or a typed array. */
export const LARGE = 256;
export const ERROR = 1024;

/** The weight of an object's property number `index`. Engines keep those of a wide object in a costlier form. */
export function propertyWeight(index: number): number {
  return index < 128 ? ENTRY : SMALL;
}

/** The weight read so far from one parcel, and later from the Bundles that it held. */
export interface Tally {
  weight: number;
}

/** This much is allowed whatever the limit on size is. */
export const ALWAYS_ALLOWED = 16 * 1024 * 1024;

/** Throws if `weight` is more than a parcel of `layout` may have. */
export function checkWeight(weight: number, { maxSize }: Layout): void {
  const limit = Math.max(4 * maxSize, ALWAYS_ALLOWED);
  if (weight <= limit) return;
  throw new TransactionTooLargeError(
    `The parcel's objects would take ${formatSize(weight)} or more once read, over the limit of ${formatSize(limit)}. ` +
      'Send them in parts, or raise maxTransactionSize.',
  );
}
