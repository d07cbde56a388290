import { immerable } from 'immer';
import { attempt } from '../../base/builtins.js';
import { findBinder } from '../../binder/senders.js';
import { Bundle } from '../../bundle/bundle.js';
import { BinderBrand } from '../../bundle/ibinder.js';
import { parcelableOf } from '../../parcel/android/parcelable-registry.js';
import { MESSENGER_KIND, referenceFor } from '../../parcel/js/references.js';

type Memory = ArrayBuffer | ArrayBufferView;

/** The objects that belong to a snapshot. All that they hold belongs to one too. */
const frozen = /* @__PURE__ */ new WeakSet<object>();
/** The memory that the running recipe has reached through its draft, with the bytes that it had then. */
let reached: Map<Memory, Uint8Array> | undefined;

const REFUSING: PropertyDescriptor = {
  value() {
    throw new TypeError('This value is part of a shared state, and is frozen. Replace it in update().');
  },
};

const WATCHING: PropertyDescriptor = {
  // immer asks this of each object that a recipe reads from its draft.
  get(this: Memory): undefined {
    if (reached && !reached.has(this)) reached.set(this, bytesOf(this).slice());
  },
};

function bytesOf(memory: Memory): Uint8Array {
  return ArrayBuffer.isView(memory)
    ? new Uint8Array(memory.buffer, memory.byteOffset, memory.byteLength)
    : new Uint8Array(memory);
}

/** The methods that change `value` even when it is frozen. */
function mutatorsOf(value: object): string[] {
  if (value instanceof Map) return ['set', 'delete', 'clear'];
  if (value instanceof Set) return ['add', 'delete', 'clear'];
  if (value instanceof Bundle) return ['store', 'remove', 'clear'];
  if (!(value instanceof Date)) return [];
  return Object.getOwnPropertyNames(Date.prototype).filter((name) => name.startsWith('set'));
}

/** Whether `value` crosses by reference, and so is neither copied nor frozen. */
export function isReference(value: object): boolean {
  if (value instanceof BinderBrand || referenceFor(value, MESSENGER_KIND)) return true;
  return parcelableOf(value) !== undefined && findBinder(value) !== undefined;
}

/** Whether `value` is frozen throughout, as a part of a snapshot. */
export const isInSnapshot = (value: object): boolean => frozen.has(value);

/** Freezes `value` as far as the language allows. The caller sees to what it holds. */
export function freezeOne<Value extends object>(value: Value): Value {
  const isMemory = ArrayBuffer.isView(value) || value instanceof ArrayBuffer;
  if (Object.isExtensible(value)) {
    if (isMemory) Object.defineProperty(value, immerable, WATCHING);
    for (const name of mutatorsOf(value)) Object.defineProperty(value, name, REFUSING);
  }
  // Reading a Bundle, or matching with a global or sticky RegExp, writes to its fields.
  const writes = value instanceof Bundle || (value instanceof RegExp && (value.global || value.sticky));
  if (writes || ArrayBuffer.isView(value)) Object.preventExtensions(value);
  else Object.freeze(value);
  frozen.add(value);
  return value;
}

function partsOf(value: object): Iterable<unknown> {
  if (value instanceof Map) return [...value.keys(), ...value.values()];
  if (value instanceof Set) return value;
  if (value instanceof Error) return [value.cause];
  // An entry that cannot be read throws again for whoever fetches it.
  if (value instanceof Bundle) return [...value.entries.keys()].map((key) => attempt(() => value.get(key)));
  return ArrayBuffer.isView(value) || value instanceof String ? [] : Object.values(value);
}

/** Freezes `root` throughout. It was read from a parcel, so no one else holds it. */
export function freezeAll<Value>(root: Value): Value {
  const pending: unknown[] = [root];
  while (pending.length > 0) {
    const value = pending.pop();
    if (typeof value !== 'object' || value === null || frozen.has(value) || isReference(value)) continue;
    for (const part of partsOf(freezeOne(value))) if (typeof part === 'object') pending.push(part);
  }
  return root;
}

/**
 * Memory cannot be frozen, so a recipe can write to that of a snapshot. This runs `update`, which may ask what it has
 * written to, and then puts the old bytes back.
 */
export function restoringMemory<Result>(update: (written: () => Set<object>) => Result): Result {
  const outer = reached;
  const saved = (reached = new Map<Memory, Uint8Array>());
  const differs = ([memory, old]: [Memory, Uint8Array]): boolean => {
    const bytes = bytesOf(memory);
    return bytes.length !== old.length || bytes.some((byte, index) => byte !== old[index]);
  };
  try {
    return update(() => new Set([...saved].filter(differs).map(([memory]) => memory)));
  } finally {
    reached = outer;
    for (const [memory, old] of saved) {
      if (memory.byteLength !== old.length) (memory as { resize?(size: number): void }).resize?.(old.length);
      bytesOf(memory).set(old);
    }
  }
}
