import { mismatch } from '../base/checks.js';

export function checkFunction(name: string, value: unknown): void {
  if (typeof value !== 'function') throw mismatch(name, 'a function', value);
}

/** Refuses what is no number, NaN, and anything below `least`. */
export function checkTime(name: string, value: unknown, least = -Infinity): asserts value is number {
  if (typeof value !== 'number' || !(value >= least)) {
    throw mismatch(name, least === 0 ? '0 ms or more' : 'a number of ms', value);
  }
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return (
    typeof value === 'object' && typeof (value as Partial<PromiseLike<unknown>> | null)?.then === 'function'
  );
}
