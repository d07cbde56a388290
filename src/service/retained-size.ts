import { LOOPWIRE_LAYOUT } from '../parcel/layout/layout.js';
import { Parcel } from '../parcel/parcel.js';

/** The estimated bytes that keeping a value costs, on top of its data. */
const OVERHEAD = 128;

/** Estimates the memory that `value` takes. If it cannot be sent, the error gives the path from `name` to the cause. */
export function retainedSize(value: unknown, name: string): number {
  const parcel = Parcel.withLayout(LOOPWIRE_LAYOUT);
  try {
    parcel.writeJsCopy(value, name);
    return parcel.dataSize() + OVERHEAD;
  } finally {
    parcel.recycle();
  }
}
