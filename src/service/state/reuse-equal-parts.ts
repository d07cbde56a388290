import { kindOf } from './patch.js';

type Fields = Record<string, unknown>;

const sameItems = (first: Iterable<unknown>, second: Iterable<unknown>): boolean => {
  const [these, those] = [[...first], [...second]];
  return these.length === those.length && these.every((item, index) => Object.is(item, those[index]));
};

/**
 * Replaces each part of the snapshot `fresh` with the part of `old` that equals it, and returns the result. Observers
 * compare by identity, so after a resynchronisation only those whose part has changed are called.
 */
export function reuseEqualParts(old: unknown, fresh: unknown, visited = new Set<unknown>()): unknown {
  if (old instanceof Date && fresh instanceof Date) return old.getTime() === fresh.getTime() ? old : fresh;
  if (!kindOf(fresh) || kindOf(fresh) !== kindOf(old) || visited.has(fresh)) return fresh;
  visited.add(fresh);
  if (old instanceof Set && fresh instanceof Set) return sameItems(old, fresh) ? old : fresh;
  if (old instanceof Map && fresh instanceof Map) {
    for (const [key, value] of fresh) fresh.set(key, reuseEqualParts(old.get(key), value, visited));
    return sameItems(old.keys(), fresh.keys()) && sameItems(old.values(), fresh.values()) ? old : fresh;
  }
  const [before, after] = [old as Fields, fresh as Fields];
  const keys = Object.keys(after);
  for (const key of keys)
    if (Object.hasOwn(before, key)) after[key] = reuseEqualParts(before[key], after[key], visited);
  const same = sameItems(Object.keys(before), keys) && sameItems(Object.values(before), Object.values(after));
  return same && (!Array.isArray(old) || old.length === after['length']) ? old : fresh;
}
