import { isInstance } from '../base/builtins.js';
import { refuseForeign } from '../base/checks.js';
import { tagOf } from '../base/describe.js';
import { BadParcelableError } from '../base/errors.js';
import { Bundle } from '../bundle/bundle.js';
import { define } from '../parcel/js/error-parts.js';

// The objects that can be `out` and `inout` arguments.

const COLLECTIONS = [Array, Map, Set, Bundle] as (new () => object)[];

const isTypedArray = (value: unknown): value is Uint8Array => ArrayBuffer.isView(value) && 'length' in value;

/** Whether `fill` can replace the contents of `value`. It cannot for a Date, for example. */
export function canFill(value: unknown): boolean {
  refuseForeign(value);
  return (
    isTypedArray(value) || COLLECTIONS.some((Class) => isInstance(value, Class)) || tagOf(value) === 'Object'
  );
}

/** An empty value of the same kind. A typed array keeps its length, as an array does in AIDL. */
export function emptyLike(value: unknown): unknown {
  if (value == null) return value;
  // `x ^ x` is zero for a number and for a bigint alike.
  if (isTypedArray(value)) return value.map((element) => element ^ element);
  return new (COLLECTIONS.find((Class) => isInstance(value, Class)) ?? Object)();
}

/** Replaces the contents of `target` with those of `source`. */
export function fill(target: object, source: object): void {
  if (isTypedArray(target)) {
    const { length } = source as Uint8Array;
    if (length !== target.length) {
      throw new BadParcelableError(`An array of ${length} elements came back for one of ${target.length}.`);
    }
    target.set(source as Uint8Array);
  } else if (Array.isArray(target)) {
    target.length = 0;
    for (const item of source as unknown[]) target.push(item);
  } else if (isInstance(target, Map)) {
    target.clear();
    for (const [key, item] of source as typeof target) target.set(key, item);
  } else if (isInstance(target, Set)) {
    target.clear();
    for (const item of source as typeof target) target.add(item);
  } else if (target instanceof Bundle) {
    target.clear();
    target.putAll(source as Bundle);
  } else {
    for (const key of Object.keys(target)) {
      if (!Object.hasOwn(source, key)) Reflect.deleteProperty(target, key);
    }
    for (const [key, value] of Object.entries(source)) {
      // Assign, so that a reactive object notices. An inherited key such as `__proto__` must be defined instead.
      const inherited = key in target && !Object.hasOwn(target, key);
      if (inherited || !Reflect.set(target, key, value)) define(target, key, value, true);
    }
  }
}
