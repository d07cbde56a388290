import { brand } from '../base/brand.js';

/** The Java types that `writeValue` and Bundles tell apart, and `js` for all else that loopwire peers exchange. */
export type ValueType =
  | 'null'
  | 'boolean'
  | 'byte'
  | 'char'
  | 'short'
  | 'int'
  | 'long'
  | 'float'
  | 'double'
  | 'string'
  | 'charSequence'
  | 'boolean[]'
  | 'byte[]'
  | 'char[]'
  | 'short[]'
  | 'int[]'
  | 'long[]'
  | 'float[]'
  | 'double[]'
  | 'string[]'
  | 'charSequence[]'
  | 'object[]'
  | 'parcelable[]'
  | 'list'
  | 'map'
  | 'sparseArray'
  | 'sparseBooleanArray'
  | 'bundle'
  | 'persistableBundle'
  | 'parcelable'
  | 'serializable'
  | 'binder'
  | 'size'
  | 'sizeF'
  | 'js';

/** Android's `Size` and `SizeF`. */
export interface Size {
  /** An int in a `Size`, a float in a `SizeF`. */
  width: number;
  /** An int in a `Size`, a float in a `SizeF`. */
  height: number;
}

/** An object in Java's own serialization, which is carried but not understood. */
export interface Serializable {
  /** The name of its Java class. */
  className: string;
  /** The stream that `ObjectOutputStream` wrote. */
  bytes: Uint8Array;
}

/** An array, or a typed array. */
export type Elements<Element> = ArrayLike<Element> | null;

/** An array, or a typed array, to read into. */
export interface Destination<Element> {
  /** Must equal the number of elements that are read. */
  readonly length: number;
  [index: number]: Element;
}

/** @internal A value and the type to write it as. */
export class Typed {
  /** @internal */
  static readonly branded = /* @__PURE__ */ brand(this);

  readonly type: ValueType;
  readonly value: unknown;

  constructor(type: ValueType, value: unknown) {
    this.type = type;
    this.value = value;
  }
}

/**
 * Says which Java type an element of a list or map is written as, where its JavaScript type does not:
 * `[typed('float', 1.5)]`. The reader gets the bare value.
 */
export function typed(type: ValueType, value: unknown): unknown {
  return new Typed(type, value);
}
