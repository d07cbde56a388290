// Makes what an owner is given into what its replicas will read. Plain data is kept as it is. Anything else, such as a
// draft, a reactive proxy, an instance of a class or a Date, is replaced by a copy that has been through a parcel.
import { immerable, isDraft, isDraftable } from 'immer';
import { attempt, builtinsOf } from '../../base/builtins.js';
import { isDense } from '../../parcel/android/infer-type.js';
import { parcelableOf } from '../../parcel/android/parcelable-registry.js';
import { define } from '../../parcel/js/error-parts.js';
import { LOOPWIRE_LAYOUT } from '../../parcel/layout/layout.js';
import { Parcel } from '../../parcel/parcel.js';
import { freezeAll, freezeOne, isInSnapshot, isReference } from './state-freeze.js';
import { itemsOf } from './state-patch.js';

/** A state that no one else can change once `freeze` has been called. */
export interface Intake<State> {
  readonly state: State;
  /** Its new arrays that have no holes and no other properties. */
  readonly dense: ReadonlySet<unknown>;
  readonly freeze: () => void;
}

/** A container that the state may keep. */
interface Container {
  /** The names of its fields. A Map, a Set and an array without holes have none. */
  readonly keys: string[] | undefined;
  readonly items: readonly unknown[];
}

const isObject = (value: unknown): value is object => Object(value) === value;

/** Whether `value` is of a class that is marked for immer, and keeps that class so that recipes can call its methods. */
function isImmerable(value: object): boolean {
  const prototype = Object.getPrototypeOf(value) as object | null;
  if (!prototype || !Object.getPrototypeOf(prototype)) return false;
  return isDraftable(value) && builtinsOf(value).length === 0 && !parcelableOf(value);
}

/** The contents of `value`, if it is a plain object, array, Map or Set with nothing that a copy would lack. */
function open(value: object): Container | undefined {
  // Freezing a proxy would freeze the store behind it. Vue's proxies show in no other way.
  if (isDraft(value) || (value as { __v_raw?: unknown }).__v_raw) return undefined;
  if (Object.getOwnPropertySymbols(value).some((key) => key !== immerable)) return undefined;
  const prototype = Object.getPrototypeOf(value) as object;
  if (prototype === Map.prototype || prototype === Set.prototype) {
    const isBare = Object.isExtensible(value) && Reflect.ownKeys(value).length === 0;
    const isReal = attempt(() => Reflect.get(prototype, 'size', value)) !== undefined;
    return (isBare && isReal) || isInSnapshot(value) ? { keys: undefined, items: itemsOf(value) } : undefined;
  }
  const isArray = prototype === Array.prototype && Array.isArray(value);
  if (isArray && isDense(value)) return { keys: undefined, items: value };
  if (!isArray && prototype !== Object.prototype && !isImmerable(value)) return undefined;
  const keys = Object.getOwnPropertyNames(value).filter((key) => !isArray || key !== 'length');
  const items: unknown[] = [];
  for (const key of keys) {
    const property = Object.getOwnPropertyDescriptor(value, key)!;
    if (!property.enumerable || !('value' in property)) return undefined;
    // A Proxy may give something else than what it stores.
    if (!Object.is(property.value, (value as Record<string, unknown>)[key])) return undefined;
    items.push(property.value);
  }
  return { keys, items };
}

/** The items of a part of the last snapshot, which are only a hint: what is among them needs no look. */
function itemsBefore(before: unknown): readonly unknown[] {
  if (!isObject(before) || !isDraftable(before)) return [];
  return Array.isArray(before) || before instanceof Map || before instanceof Set
    ? itemsOf(before)
    : Object.values(before);
}

/** Finds the objects of `root` that are not yet in a snapshot. If some of those were `written` to, it looks at all. */
function survey(root: object, before: unknown, written: ReadonlySet<object>) {
  const containers = new Map<object, Container>();
  const holders = new Map<object, object[]>([[root, []]]);
  const toCopy: object[] = [];
  const pending: [value: object, before: unknown][] = [[root, before]];
  for (const [value, counterpart] of pending) {
    if (isInSnapshot(value) && written.size === 0) continue;
    const container = open(value);
    const fresh = container && freshItems(value, container, written.size > 0 ? [] : itemsBefore(counterpart));
    if (!container || !fresh) {
      if (isInSnapshot(value) ? written.has(value) : !isReference(value)) toCopy.push(value);
      continue;
    }
    containers.set(value, container);
    for (const entry of fresh) {
      if (holders.get(entry[0])?.push(value)) continue;
      holders.set(entry[0], [value]);
      pending.push(entry);
    }
  }
  return { containers, holders, toCopy };
}

/** The objects in a container that were not in its place in `old`, each with what was there. Undefined for a getter. */
function freshItems(
  value: object,
  { items }: Container,
  old: readonly unknown[],
): [object, unknown][] | undefined {
  const fresh: [object, unknown][] = [];
  // The hot loop of `state-update` in `bench/`. `from` follows the old items through an insertion or a removal.
  for (let index = 0, from = 0; index < items.length; index++) {
    const item = items[index];
    if (item === old[from] && item !== undefined) from++;
    else if (item === old[index] && item !== undefined) from = index + 1;
    else if (item === old[from + 1] && item !== undefined) from += 2;
    else if (isObject(item) && old.length > 0 && isInSnapshot(item)) continue;
    else {
      const property = items === value && Object.getOwnPropertyDescriptor(value, index);
      if (property && (!('value' in property) || !Object.is(property.value, item))) return undefined;
      if (isObject(item)) fresh.push([item, old[index]]);
    }
  }
  return fresh;
}

/** `values` as a replica would read them. Throws if one cannot cross. */
function copyAll(values: object[]): object[] {
  const parcel = Parcel.withLayout(LOOPWIRE_LAYOUT);
  try {
    parcel.writeJsCopy(values);
    // A buffer that is marked for transfer would leave with the first patch.
    parcel.buffers.forEach((buffer, index) => (parcel.buffers[index] = structuredClone(buffer)));
    parcel.setDataPosition(0);
    return parcel.readJsValue() as object[];
  } finally {
    parcel.recycle();
  }
}

function emptyLike(value: object): object {
  if (Array.isArray(value)) return Object.assign([], { length: value.length });
  if (value instanceof Map) return new Map();
  if (value instanceof Set) return new Set();
  const empty = Object.create(Object.getPrototypeOf(value) as object) as object;
  return Object.hasOwn(value, immerable) && isImmerable(value)
    ? Object.assign(empty, { [immerable]: true })
    : empty;
}

function fill(target: object, keys: string[] | undefined, items: unknown[]): void {
  items.forEach((item, index) => {
    if (keys) define(target, keys[index]!, item, true);
    else if (target instanceof Set) target.add(item);
    else if (!(target instanceof Map)) (target as unknown[])[index] = item;
    else if (index % 2) target.set(items[index - 1], item);
  });
}

/** Takes in `given`, which follows the snapshot `before`. Nothing is changed or frozen until `freeze` is called. */
export function takeIn<State>(given: State, before?: unknown, written = new Set<object>()): Intake<State> {
  if (!isObject(given)) return { state: given, dense: new Set(), freeze() {} };
  const { containers, holders, toCopy } = survey(given, before, written);
  const copies = toCopy.length > 0 ? copyAll(toCopy) : [];
  const replacements = new Map<unknown, unknown>(toCopy.map((value, index) => [value, copies[index]]));
  // Whatever holds a replaced object is replaced too. A Map visits what is added while it is iterated.
  for (const value of replacements.keys()) {
    for (const holder of holders.get(value as object)!)
      if (!replacements.has(holder)) replacements.set(holder, emptyLike(holder));
  }
  const final = <Value>(value: Value): Value =>
    replacements.has(value) ? (replacements.get(value) as Value) : value;
  const dense = new Set<unknown>();
  for (const [value, { keys, items }] of containers) {
    if (replacements.has(value)) fill(final(value), keys, items.map(final));
    if (items === value) dense.add(final(value));
  }
  return {
    state: final(given),
    dense,
    freeze() {
      copies.forEach(freezeAll);
      for (const value of containers.keys()) freezeOne(final(value));
    },
  };
}
