import { LOOPWIRE_LAYOUT } from '../parcel/layout/layout.js';
import { Parcel } from '../parcel/parcel.js';

/** What keeping a value is taken to cost, apart from its data. */
const OVERHEAD = 128;

/** The bytes that `value` counts for while it is kept. Throws, with the path from `name`, if it cannot cross. */
export function weigh(value: unknown, name: string): number {
  const parcel = Parcel.withLayout(LOOPWIRE_LAYOUT);
  try {
    parcel.writeJsCopy(value, name);
    return parcel.size + OVERHEAD;
  } finally {
    parcel.recycle();
  }
}
