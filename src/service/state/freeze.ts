import { immerable } from 'immer';
import { attempt } from '../../base/builtins.js';
import { findBinder } from '../../binder/senders.js';
import { Bundle } from '../../bundle/bundle.js';
import { BinderBrand } from '../../bundle/ibinder.js';
import { parcelableOf } from '../../parcel/android/parcelable-registry.js';
import { MESSENGER_KIND, referenceFor } from '../../parcel/js/references.js';

type Bytes = ArrayBuffer | ArrayBufferView;

/** The objects that are part of a snapshot. Everything that they hold is in this set too. */
const frozen = /* @__PURE__ */ new WeakSet<object>();
/** The buffers and typed arrays that the running recipe has accessed, each with a copy of its earlier bytes. */
let savedBytes: Map<Bytes, Uint8Array> | undefined;

const THROWING_METHOD: PropertyDescriptor = {
  value() {
    throw new TypeError('This value is part of a shared state, and is frozen. Replace it in update().');
  },
};

const SAVE_ON_ACCESS: PropertyDescriptor = {
  // immer reads the `immerable` property of each object that a recipe gets from its draft.
  get(this: Bytes): undefined {
    if (savedBytes && !savedBytes.has(this)) savedBytes.set(this, bytesOf(this).slice());
  },
};

function bytesOf(buffer: Bytes): Uint8Array {
  return ArrayBuffer.isView(buffer)
    ? new Uint8Array(buffer.buffer, buffer.byteOffset, buffer.byteLength)
    : new Uint8Array(buffer);
}

/** The methods that change `value` even when it is frozen. */
function mutatorsOf(value: object): string[] {
  if (value instanceof Map) return ['set', 'delete', 'clear'];
  if (value instanceof Set) return ['add', 'delete', 'clear'];
  if (value instanceof Bundle) return ['store', 'remove', 'clear'];
  if (!(value instanceof Date)) return [];
  return Object.getOwnPropertyNames(Date.prototype).filter((name) => name.startsWith('set'));
}

/** Whether `value` is sent by reference, as a binder is. Such a value is neither copied nor frozen. */
export function isReference(value: object): boolean {
  if (value instanceof BinderBrand || referenceFor(value, MESSENGER_KIND)) return true;
  return parcelableOf(value) !== undefined && findBinder(value) !== undefined;
}

/** Whether `value` is part of a snapshot, and so is deeply frozen. */
export const isInSnapshot = (value: object): boolean => frozen.has(value);

/** Freezes `value` as far as the language allows. The caller must freeze its children. */
export function shallowFreeze<Value extends object>(value: Value): Value {
  const isBytes = ArrayBuffer.isView(value) || value instanceof ArrayBuffer;
  if (Object.isExtensible(value)) {
    if (isBytes) Object.defineProperty(value, immerable, SAVE_ON_ACCESS);
    for (const name of mutatorsOf(value)) Object.defineProperty(value, name, THROWING_METHOD);
  }
  // Reading a Bundle, or matching with a global or sticky RegExp, needsWritableFields to its fields.
  const needsWritableFields =
    value instanceof Bundle || (value instanceof RegExp && (value.global || value.sticky));
  if (needsWritableFields || ArrayBuffer.isView(value)) Object.preventExtensions(value);
  else Object.freeze(value);
  frozen.add(value);
  return value;
}

function childrenOf(value: object): Iterable<unknown> {
  if (value instanceof Map) return [...value.keys(), ...value.values()];
  if (value instanceof Set) return value;
  if (value instanceof Error) return [value.cause];
  // An entry that cannot be read throws again for whoever fetches it.
  if (value instanceof Bundle) return [...value.entries.keys()].map((key) => attempt(() => value.get(key)));
  return ArrayBuffer.isView(value) || value instanceof String ? [] : Object.values(value);
}

/** Freezes `root` and all that it holds. Use it only for values read from a parcel, which no one else holds. */
export function deepFreeze<Value>(root: Value): Value {
  const pending: unknown[] = [root];
  while (pending.length > 0) {
    const value = pending.pop();
    if (typeof value !== 'object' || value === null || frozen.has(value) || isReference(value)) continue;
    for (const part of childrenOf(shallowFreeze(value))) if (typeof part === 'object') pending.push(part);
  }
  return root;
}

/**
 * Runs `update`, then restores the bytes of each snapshot buffer that it wrote to, since a buffer cannot be frozen.
 * `update` can call `findWritten` to get those buffers.
 */
export function withBufferRollback<Result>(update: (findWritten: () => Set<object>) => Result): Result {
  const outer = savedBytes;
  const saved = (savedBytes = new Map<Bytes, Uint8Array>());
  const differs = ([buffer, old]: [Bytes, Uint8Array]): boolean => {
    const bytes = bytesOf(buffer);
    return bytes.length !== old.length || bytes.some((byte, index) => byte !== old[index]);
  };
  try {
    return update(() => new Set([...saved].filter(differs).map(([buffer]) => buffer)));
  } finally {
    savedBytes = outer;
    for (const [buffer, old] of saved) {
      if (buffer.byteLength !== old.length) (buffer as { resize?(size: number): void }).resize?.(old.length);
      bytesOf(buffer).set(old);
    }
  }
}
