import { describe } from '../base/describe.js';
import { BadParcelableError } from '../base/errors.js';
import type { Codec } from '../parcel/android/parcelables.js';
import { type Check, checkOf, runCheck } from './shape-checks.js';
import type { Shape } from './shape.js';

/**
 * A codec that refuses to read a value which does not have `shape`. Its bytes are those of a parameter without a
 * codec, so the peer's table need not have one. Without `T` it fits any parameter: the compiler does not compare shapes with types.
 */
export function checked<T = never>(shape: Shape): Codec<NoInfer<T>> {
  const check = checkOf(shape);
  return {
    write: (parcel, value) => parcel.writeJsValue(value),
    // An older peer leaves out the last argument, and an undefined result is not written.
    read: (parcel) => verified(check, parcel.dataAvail() > 0 ? parcel.readJsValue() : undefined) as T,
  };
}

/** As `checked`, for a `rest` parameter. `shape` is that of the array of all remaining arguments. */
export function checkedRest<T = never>(shape: Shape): Codec<NoInfer<T>> {
  const check = checkOf(shape);
  return {
    write(parcel, values) {
      for (const value of values as unknown[]) parcel.writeJsValue(value);
    },
    read(parcel) {
      const values = [];
      while (parcel.dataAvail() > 0) values.push(parcel.readJsValue());
      return verified(check, values) as T;
    },
  };
}

function verified(check: Check, value: unknown): unknown {
  const failure = runCheck(check, value);
  if (!failure) return value;
  throw new BadParcelableError(
    `value${failure.path} must be ${failure.expected}, not ${describe(failure.found)}.`,
  );
}
