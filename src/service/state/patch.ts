// Computes and applies patches between snapshots. immer's own patches are not used: they rewrite every index after a
// `shift`, repeat a whole value that a recipe has rebuilt around old parts, and cannot name an object in a Set or a key
// called `constructor` in another process.
import { BadParcelableError } from '../../base/errors.js';
import { isDense } from '../../parcel/android/infer-type.js';
import { deepFreeze, shallowFreeze } from './freeze.js';

/** How to make a value from the one before it. */
export type Patch =
  | readonly [kind: 'value', value: unknown]
  | readonly [kind: 'object', removed: readonly string[], changed: readonly (readonly [string, Patch])[]]
  | readonly [kind: SequenceKind, pieces: readonly Piece[]];

/** A Map is treated as the sequence key, value, key, value. */
type SequenceKind = 'array' | 'map' | 'set';
/** The next items of a sequence: `count` old items from `index` on, or a patch of the old item at `index`. */
type Piece = [index: number, countOrPatch: number | Patch];
type Fields = Record<string, unknown>;

/** `count` consecutive items that an array shares with the array `old`, where they start at `from`. */
export interface Run {
  readonly old: readonly unknown[];
  readonly from: number;
  readonly count: number;
}

/** Arrays without holes or named properties, each with its known runs by the index at which they start. */
export type DenseArrays = ReadonlyMap<unknown, ReadonlyMap<number, Run> | undefined>;

/** Below this depth a changed value is sent whole, which keeps patches within the nesting that a parcel allows. */
const MAX_DEPTH = 32;

/** The kind of container that `value` is. Any other value is replaced whole, never patched. */
export function kindOf(value: unknown): SequenceKind | 'object' | undefined {
  if (typeof value !== 'object' || value === null) return undefined;
  if (Array.isArray(value)) return 'array';
  const prototype: unknown = Object.getPrototypeOf(value);
  if (prototype === Object.prototype || prototype === null) return 'object';
  return value instanceof Map ? 'map' : value instanceof Set ? 'set' : undefined;
}

/** The elements of an array or a Set, or the alternating keys and values of a Map. */
export function itemsOf(sequence: unknown): readonly unknown[] {
  if (Array.isArray(sequence)) return sequence;
  if (!(sequence instanceof Map)) return [...(sequence as Set<unknown>)];
  const items: unknown[] = [];
  items.length = sequence.size * 2;
  let next = 0;
  sequence.forEach((value, key) => {
    items[next++] = key;
    items[next++] = value;
  });
  return items;
}

const hasHoles = (items: readonly unknown[]): boolean => items.includes(undefined) && !isDense(items);

/** Counts the identical items from `before[from]` and `after[to]` on. The hot loop of the `state-update` benchmark. */
export function runLength(
  before: readonly unknown[],
  after: readonly unknown[],
  from: number,
  to: number,
): number {
  const limit = Math.min(before.length - from, after.length - to);
  let count = 0;
  while (count < limit && Object.is(before[from + count], after[to + count])) count++;
  return count;
}

/** Whether `key` is an array index. An object lists those in rising order, not in the order of insertion. */
const isIndex = (key: string): boolean => String(Number(key) >>> 0) === key && key !== '4294967295';

type Differ = (before: unknown, after: unknown) => Patch;

/**
 * The patch from `state` to `next`. Parts that they share are recognised by identity, and skipped. `denseArrays` saves
 * scanning those arrays of `next` a second time.
 */
export function diff(state: unknown, next: unknown, denseArrays: DenseArrays): Patch {
  const visited = new Set<unknown>();
  /** The containers that are being patched, each with whether a new part leads back to it. */
  const enclosing = new Map<unknown, boolean>();
  const whole = (value: unknown): Patch => {
    if (kindOf(value))
      for (const part of containersIn(value)) if (enclosing.has(part)) enclosing.set(part, true);
    return ['value', value];
  };
  const patchOf = (before: unknown, after: unknown, depth: number): Patch => {
    const kind = kindOf(after);
    if (!kind || kind !== kindOf(before) || visited.has(after) || depth > MAX_DEPTH) return whole(after);
    visited.add(after);
    // Pieces cannot express holes or named properties.
    if (
      kind === 'array' &&
      (hasHoles(itemsOf(before)) || !(denseArrays.has(after) || isDense(itemsOf(after))))
    )
      return whole(after);
    const diffChild: Differ = (from, to) => patchOf(from, to, depth + 1);
    enclosing.set(after, false);
    const patch: Patch =
      kind === 'object'
        ? diffFields(before as Fields, after as Fields, diffChild)
        : [kind, diffItems(itemsOf(before), itemsOf(after), diffChild, denseArrays.get(after))];
    // A cycle has to cross as one value, or the replica would get a second copy of its start.
    const inCycle = enclosing.get(after);
    enclosing.delete(after);
    return inCycle ? whole(after) : patch;
  };
  return patchOf(state, next, 0);
}

/** `container`, and every container that can be reached from it. */
function containersIn(container: unknown): Set<unknown> {
  // A Set visits what is added while it is iterated.
  const found = new Set([container]);
  for (const each of found) {
    const parts = each instanceof Map || each instanceof Set ? itemsOf(each) : Object.values(each as Fields);
    for (const part of parts) if (kindOf(part)) found.add(part);
  }
  return found;
}

/** A key that has moved is removed and added again, so that the order of keys is kept too. */
function diffFields(before: Fields, after: Fields, diffChild: Differ): Patch {
  const oldKeys = Object.keys(before);
  const removed: string[] = [];
  const changed: [string, Patch][] = [];
  let next = 0;
  for (const key of Object.keys(after)) {
    if (oldKeys[next] !== key && (Object.hasOwn(before, key) || !isIndex(key)))
      while (next < oldKeys.length && oldKeys[next] !== key) removed.push(oldKeys[next++]!);
    if (oldKeys[next] !== key) {
      changed.push([key, diffChild(undefined, after[key])]);
      continue;
    }
    next++;
    if (!Object.is(before[key], after[key])) changed.push([key, diffChild(before[key], after[key])]);
  }
  return ['object', removed.concat(oldKeys.slice(next)), changed];
}

function diffItems(
  before: readonly unknown[],
  after: readonly unknown[],
  diffChild: Differ,
  knownRuns?: ReadonlyMap<number, Run>,
): Piece[] {
  const same = (from: number, to: number): boolean =>
    from < before.length && to < after.length && Object.is(before[from], after[to]);
  let indexOfItem: Map<unknown, number> | undefined;
  /** The old index of the item at `to`. It tries the neighbours first, so that common edits need no full index. */
  const find = (from: number, to: number): number | undefined => {
    if (same(from, to)) return from;
    if (same(from + 1, to)) return from + 1;
    if (from >= before.length - 1 || same(from + 1, to + 1) || same(from, to + 1)) return undefined;
    const place = (indexOfItem ??= new Map(before.map((item, index) => [item, index]))).get(after[to]);
    return place !== undefined && same(place, to) ? place : undefined;
  };
  const pieces: Piece[] = [];
  for (let from = 0, to = 0; to < after.length;) {
    const start = find(from, to);
    if (start === undefined) {
      const inserted = same(from, to + 1) && !same(from + 1, to + 1);
      pieces.push([from, diffChild(inserted ? undefined : before[from++], after[to])]);
      to++;
    } else {
      const run = knownRuns?.get(to);
      const count =
        run?.old === before && run.from === start ? run.count : runLength(before, after, start, to);
      pieces.push([start, count]);
      from = start + count;
      to += count;
    }
  }
  return pieces;
}

function patchMismatch(): BadParcelableError {
  return new BadParcelableError(
    'A patch from the owner of a SharedState does not fit the state of its replica.',
  );
}

/** Returns a patched copy of `before`. The patch is untrusted, so it can reach only own properties. */
export function applyPatch(before: unknown, patch: Patch): unknown {
  if (!Array.isArray(patch as unknown)) throw patchMismatch();
  if (patch[0] === 'value') return deepFreeze(patch[1]);
  if (!patch[0] || patch[0] !== kindOf(before)) throw patchMismatch();
  if (patch[0] === 'object') {
    const fields = { ...(before as Fields) };
    for (const key of patch[1]) delete fields[key];
    for (const [key, change] of patch[2]) {
      const value = applyPatch(Object.hasOwn(fields, key) ? fields[key] : undefined, change);
      Object.defineProperty(fields, key, { value, enumerable: true, writable: true, configurable: true });
    }
    return shallowFreeze(fields);
  }
  const items = applyPieces(itemsOf(before), patch[1]);
  if (patch[0] !== 'map') return shallowFreeze(patch[0] === 'set' ? new Set(items) : items);
  const map = new Map<unknown, unknown>();
  for (let at = 0; at < items.length; at += 2) map.set(items[at], items[at + 1]);
  return shallowFreeze(map);
}

/** Writes over a copy of `old`, so that a run which has not moved costs nothing more. */
function applyPieces(old: readonly unknown[], pieces: readonly Piece[]): unknown[] {
  const items = [...old];
  let length = 0;
  for (const [index, piece] of pieces) {
    if (!Number.isInteger(index) || index < 0) throw patchMismatch();
    if (typeof piece !== 'number') items[length++] = applyPatch(old[index], piece);
    else if (!Number.isInteger(piece) || piece < 0 || index + piece > old.length) throw patchMismatch();
    else if (index === length) length += piece;
    else for (let at = index; at < index + piece; at++) items[length++] = old[at];
  }
  items.length = length;
  return items;
}
