// immer's own patches are not used. They rewrite every index after a `shift`, repeat a whole value that a recipe has
// rebuilt around old parts, and cannot name an object in a Set or a key called `constructor` in another process.
import { BadParcelableError } from '../../base/errors.js';
import { isDense } from '../../parcel/android/infer-type.js';
import { freezeAll, freezeOne } from './state-freeze.js';

/** How to make a value from the one before it. */
export type Patch =
  | readonly [kind: 'value', value: unknown]
  | readonly [kind: 'object', removed: readonly string[], changed: readonly (readonly [string, Patch])[]]
  | readonly [kind: SequenceKind, pieces: readonly Piece[]];

/** A Map counts as its keys and values in turn. */
type SequenceKind = 'array' | 'map' | 'set';
/** The next items of a sequence: `count` old ones from `index` on, or one that is made from the old one at `index`. */
type Piece = [index: number, countOrPatch: number | Patch];
type Fields = Record<string, unknown>;

/** Below this depth a changed value is sent whole, which keeps patches within the nesting that a parcel allows. */
const DEEPEST = 32;

/** The kind of container that `value` is, if it is one. All else is only ever replaced. */
export function kindOf(value: unknown): SequenceKind | 'object' | undefined {
  if (typeof value !== 'object' || value === null) return undefined;
  if (Array.isArray(value)) return 'array';
  const prototype: unknown = Object.getPrototypeOf(value);
  if (prototype === Object.prototype || prototype === null) return 'object';
  return value instanceof Map ? 'map' : value instanceof Set ? 'set' : undefined;
}

/** The elements of an array or a Set, or the keys and values of a Map in turn. */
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

const hasGaps = (items: readonly unknown[]): boolean => items.includes(undefined) && !isDense(items);

/** How many items are the same from `from` and `to` on. It is the hot loop of `state-update` in `bench/`. */
function runLength(before: readonly unknown[], after: readonly unknown[], from: number, to: number): number {
  const most = Math.min(before.length - from, after.length - to);
  let count = 0;
  while (count < most && Object.is(before[from + count], after[to + count])) count++;
  return count;
}

/** An object keeps such keys in rising order, wherever they are added. */
const isIndex = (key: string): boolean => String(Number(key) >>> 0) === key && key !== '4294967295';

type Differ = (before: unknown, after: unknown) => Patch;

/**
 * The patch from `state` to `next`. Parts that they share are recognised by identity, and never entered. The arrays in
 * `dense` are known to have no holes and no other properties, which pieces cannot express.
 */
export function diff(state: unknown, next: unknown, dense: ReadonlySet<unknown>): Patch {
  const entered = new Set<unknown>();
  const patchOf = (before: unknown, after: unknown, depth: number): Patch => {
    const kind = kindOf(after);
    if (!kind || kind !== kindOf(before) || entered.has(after) || depth > DEEPEST) return ['value', after];
    entered.add(after);
    const inner: Differ = (from, to) => patchOf(from, to, depth + 1);
    if (kind === 'object') return diffFields(before as Fields, after as Fields, inner);
    const [old, items] = [itemsOf(before), itemsOf(after)];
    if (kind === 'array' && (hasGaps(old) || !(dense.has(items) || isDense(items)))) return ['value', after];
    return [kind, diffItems(old, items, inner)];
  };
  return patchOf(state, next, 0);
}

/** A key that has moved is removed and added again, so that the order of keys is kept too. */
function diffFields(before: Fields, after: Fields, inner: Differ): Patch {
  const oldKeys = Object.keys(before);
  const removed: string[] = [];
  const changed: [string, Patch][] = [];
  let next = 0;
  for (const key of Object.keys(after)) {
    if (oldKeys[next] !== key && (Object.hasOwn(before, key) || !isIndex(key)))
      while (next < oldKeys.length && oldKeys[next] !== key) removed.push(oldKeys[next++]!);
    if (oldKeys[next] !== key) {
      changed.push([key, ['value', after[key]]]);
      continue;
    }
    next++;
    if (!Object.is(before[key], after[key])) changed.push([key, inner(before[key], after[key])]);
  }
  return ['object', removed.concat(oldKeys.slice(next)), changed];
}

function diffItems(before: readonly unknown[], after: readonly unknown[], inner: Differ): Piece[] {
  const same = (from: number, to: number): boolean =>
    from < before.length && to < after.length && Object.is(before[from], after[to]);
  let places: Map<unknown, number> | undefined;
  /** Where the item at `to` was. The usual edits are told from its neighbours, without an index of all items. */
  const find = (from: number, to: number): number | undefined => {
    if (same(from, to)) return from;
    if (same(from + 1, to)) return from + 1;
    if (from >= before.length - 1 || same(from + 1, to + 1) || same(from, to + 1)) return undefined;
    const place = (places ??= new Map(before.map((item, index) => [item, index]))).get(after[to]);
    return place !== undefined && same(place, to) ? place : undefined;
  };
  const pieces: Piece[] = [];
  for (let from = 0, to = 0; to < after.length;) {
    const start = find(from, to);
    if (start === undefined) {
      const inserted = same(from, to + 1) && !same(from + 1, to + 1);
      pieces.push([from, inserted ? ['value', after[to]] : inner(before[from++], after[to])]);
      to++;
    } else {
      const count = runLength(before, after, start, to);
      pieces.push([start, count]);
      from = start + count;
      to += count;
    }
  }
  return pieces;
}

function misfit(): BadParcelableError {
  return new BadParcelableError(
    'A patch from the owner of a SharedState does not fit the state of its replica.',
  );
}

/** What `patch` makes of `before`, which is left as it is. The patch may be anyone's: it reaches only own keys. */
export function applyPatch(before: unknown, patch: Patch): unknown {
  if (!Array.isArray(patch as unknown)) throw misfit();
  if (patch[0] === 'value') return freezeAll(patch[1]);
  if (!patch[0] || patch[0] !== kindOf(before)) throw misfit();
  if (patch[0] === 'object') {
    const fields = { ...(before as Fields) };
    for (const key of patch[1]) delete fields[key];
    for (const [key, change] of patch[2]) {
      const value = applyPatch(Object.hasOwn(fields, key) ? fields[key] : undefined, change);
      Object.defineProperty(fields, key, { value, enumerable: true, writable: true, configurable: true });
    }
    return freezeOne(fields);
  }
  const items = applyPieces(itemsOf(before), patch[1]);
  if (patch[0] !== 'map') return freezeOne(patch[0] === 'set' ? new Set(items) : items);
  const map = new Map<unknown, unknown>();
  for (let at = 0; at < items.length; at += 2) map.set(items[at], items[at + 1]);
  return freezeOne(map);
}

/** Writes over a copy of `old`, so that a run which has not moved costs nothing more. */
function applyPieces(old: readonly unknown[], pieces: readonly Piece[]): unknown[] {
  const items = [...old];
  let length = 0;
  for (const [index, piece] of pieces) {
    if (!Number.isInteger(index) || index < 0) throw misfit();
    if (typeof piece !== 'number') items[length++] = applyPatch(old[index], piece);
    else if (!Number.isInteger(piece) || piece < 0 || index + piece > old.length) throw misfit();
    else if (index === length) length += piece;
    else for (let at = index; at < index + piece; at++) items[length++] = old[at];
  }
  items.length = length;
  return items;
}
