import { contentsOf, isInstance } from '../../base/builtins.js';
import { isInt, isLong } from '../../base/checks.js';
import { tagOf } from '../../base/describe.js';
import { Bundle } from '../../bundle/bundle.js';
import { BinderBrand } from '../../bundle/ibinder.js';
import { PersistableBundle } from '../../bundle/persistable-bundle.js';
import { Typed, type ValueType } from '../../bundle/value-type.js';
import { isTransferred } from '../js/transfer.js';
import { parcelableOf } from './parcelable-registry.js';

/**
 * The elements of received lists and maps whose Java type would not be inferred again, such as floats, by index.
 * They give the container the same bytes when it is sent on. A map counts its keys and values in turn.
 */
const received = /* @__PURE__ */ new WeakMap<object, Map<number, Typed>>();

/** No Android peer takes a longer list, and loopwire's form is smaller and faster. */
const LONGEST_LIST = 2 ** 20;

const ARRAY_TYPES: Partial<Record<string, ValueType>> = {
  Uint8Array: 'byte[]',
  Int16Array: 'short[]',
  Uint16Array: 'char[]',
  Int32Array: 'int[]',
  BigInt64Array: 'long[]',
  Float32Array: 'float[]',
  Float64Array: 'double[]',
};

/** Remembers the types with which some elements of `container` arrived. */
export function rememberTypes(container: object, types: Map<number, Typed>): void {
  if (types.size > 0) received.set(container, types);
}

/** The type with which `element` arrived at `index` of `container`, if it is still there and not the inferred one. */
export function rememberedType(container: object, index: number, element: unknown): ValueType | undefined {
  const typed = received.get(container)?.get(index);
  return typed && Object.is(typed.value, element) ? typed.type : undefined;
}

/** The Java type of `value`, without regard to what it holds. */
export function outerType(value: unknown): ValueType {
  if (typeof value === 'string') return 'string';
  if (typeof value === 'number') return isInt(value) ? 'int' : 'double';
  if (typeof value === 'boolean') return 'boolean';
  if (typeof value !== 'object') return isLong(value) ? 'long' : 'js';
  if (value === null) return 'null';
  if (value instanceof Bundle) return value instanceof PersistableBundle ? 'persistableBundle' : 'bundle';
  if (value instanceof BinderBrand) return 'binder';
  if (parcelableOf(value)) return 'parcelable';
  if (Array.isArray(value)) return 'list';
  if (ArrayBuffer.isView(value)) return ARRAY_TYPES[tagOf(value)] ?? 'js';
  return isInstance(value, Map) && contentsOf(value, Map) ? 'map' : 'js';
}

/** The Java type that gives `value` back exactly as it is, or else `js`. It may have `levels` of nesting. */
export function exactType(value: unknown, levels: number): ValueType {
  const type = outerType(value);
  if (type === 'list' || type === 'map') return isJavaTree(value, levels, new Set()) ? type : 'js';
  return ArrayBuffer.isView(value) && !isPlainMemory(value) ? 'js' : type;
}

/** Whether `array` has every index, and no other property. */
export function isDense(array: readonly unknown[]): boolean {
  const { length } = array;
  // Unlike its keys, an array's values can be listed without making a string for each.
  if (Object.values(array).length !== length) return false;
  for (let index = 0; index < length; index++)
    if (array[index] === undefined && !(index in array)) return false;
  return true;
}

function isPlainMemory({ buffer, byteLength }: ArrayBufferView): boolean {
  if (!isInstance(buffer, ArrayBuffer) || (buffer as { resizable?: boolean }).resizable) return false;
  // An empty view may be one whose buffer has been moved away.
  return !isTransferred(buffer) && (byteLength > 0 || !isDetached(buffer));
}

/** Whether `buffer` has been detached, by a transfer. */
export function isDetached(buffer: ArrayBuffer): boolean {
  if (buffer.byteLength > 0) return false;
  try {
    buffer.slice(0);
    return false;
  } catch {
    return true;
  }
}

/** Whether Java's types hold all of `value`, and nothing in it is shared, which they cannot express. */
function isJavaTree(value: unknown, levels: number, seen: Set<unknown>): boolean {
  const type = outerType(value);
  if (type === 'js') return value instanceof Typed;
  if (typeof value !== 'object' || value === null || type === 'binder') return true;
  const identity = ArrayBuffer.isView(value) ? value.buffer : value;
  if (seen.has(identity)) return false;
  seen.add(identity);
  if (type !== 'list' && type !== 'map') return !ArrayBuffer.isView(value) || isPlainMemory(value);
  if (levels === 0 || (Array.isArray(value) && (value.length > LONGEST_LIST || !isDense(value))))
    return false;
  const elements: unknown[] = Array.isArray(value) ? value : [...(value as Map<unknown, unknown>)].flat();
  return elements.every(
    (element, index) => rememberedType(value, index, element) || isJavaTree(element, levels - 1, seen),
  );
}
