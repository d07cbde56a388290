import { kindOf } from './state-patch.js';

type Fields = Record<string, unknown>;

const sameItems = (first: Iterable<unknown>, second: Iterable<unknown>): boolean => {
  const [these, those] = [[...first], [...second]];
  return these.length === those.length && these.every((item, index) => Object.is(item, those[index]));
};

/**
 * `fresh`, a snapshot that has just arrived, with each part that equals the one in `old` replaced by that one.
 * Observers compare by identity, so a resynchronisation then wakes only those whose part has changed.
 */
export function reuse(old: unknown, fresh: unknown, entered = new Set<unknown>()): unknown {
  if (old instanceof Date && fresh instanceof Date) return old.getTime() === fresh.getTime() ? old : fresh;
  if (!kindOf(fresh) || kindOf(fresh) !== kindOf(old) || entered.has(fresh)) return fresh;
  entered.add(fresh);
  if (old instanceof Set && fresh instanceof Set) return sameItems(old, fresh) ? old : fresh;
  if (old instanceof Map && fresh instanceof Map) {
    for (const [key, value] of fresh) fresh.set(key, reuse(old.get(key), value, entered));
    return sameItems(old.keys(), fresh.keys()) && sameItems(old.values(), fresh.values()) ? old : fresh;
  }
  const [before, after] = [old as Fields, fresh as Fields];
  const keys = Object.keys(after);
  for (const key of keys)
    if (Object.hasOwn(before, key)) after[key] = reuse(before[key], after[key], entered);
  const same = sameItems(Object.keys(before), keys) && sameItems(Object.values(before), Object.values(after));
  return same && (!Array.isArray(old) || old.length === after['length']) ? old : fresh;
}
