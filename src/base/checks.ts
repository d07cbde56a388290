import { isForeign } from './brand.js';
import { describe } from './describe.js';
import { IllegalArgumentError } from './errors.js';

/** The error for a `value` that is not what `subject` has to be. */
export function mismatch(subject: string, expected: string, value: unknown): IllegalArgumentError {
  return new IllegalArgumentError(`${subject} must be ${expected}, not ${describe(value)}.`);
}

/** Throws if `value` belongs to another copy of loopwire, since this copy would mistake it for a plain object. */
export function refuseForeign(value: unknown): void {
  if (isForeign(value)) throw new IllegalArgumentError(`Cannot use ${describe(value)}.`);
}

/** Whether `value` is a 32-bit integer. -0 is not, as it would come back as 0. */
export function isInt(value: unknown): value is number {
  return typeof value === 'number' && Object.is(value | 0, value);
}

/** Whether `value` is a bigint that fits in 64 bits. */
export function isLong(value: unknown): value is bigint {
  return typeof value === 'bigint' && BigInt.asIntN(64, value) === value;
}

/** `value`, if it is an integer from `min` to `max`. */
export function checkRange(value: unknown, min: number, max: number, subject: string): number {
  if (Number.isInteger(value) && (value as number) >= min && (value as number) <= max) return value as number;
  throw mismatch(subject, `an integer from ${min} to ${max}`, value);
}

/** `value` as an int. */
export function toInt(value: unknown, subject = 'An int'): number {
  if (typeof value === 'number' && (value | 0) === value) return value | 0;
  throw mismatch(subject, 'a 32-bit integer', value);
}

/** `value` as a long. A number is accepted if it is a safe integer. */
export function toLong(value: unknown, subject = 'A long'): bigint {
  if (isLong(value)) return value;
  if (Number.isSafeInteger(value)) return BigInt(value as number);
  throw mismatch(subject, 'a 64-bit bigint or a safe integer', value);
}

/** `value` as Java's signed byte. 128 to 255 are accepted too, and become -128 to -1. */
export function toByte(value: unknown, subject = 'A byte'): number {
  return (checkRange(value, -128, 255, subject) << 24) >> 24;
}

/** `value` as a short. */
export function toShort(value: unknown, subject = 'A short'): number {
  return checkRange(value, -32768, 32767, subject);
}

/** `value` as a UTF-16 code unit. A string of length 1 is accepted too. */
export function toChar(value: unknown, subject = 'A char'): number {
  if (typeof value === 'string' && value.length === 1) return value.charCodeAt(0);
  return checkRange(value, 0, 65535, subject);
}

interface Primitives {
  number: number;
  string: string;
  boolean: boolean;
}

/** `value`, if `typeof` gives `type` for it. */
export function checkType<Type extends keyof Primitives>(
  value: unknown,
  type: Type,
  subject: string,
): Primitives[Type] {
  if (typeof value === type) return value as Primitives[Type];
  throw mismatch(subject, `a ${type}`, value);
}

/** `values`, if it is an array or a typed array. */
export function checkArray<Values extends ArrayLike<unknown>>(values: Values): Values {
  if (Array.isArray(values) || (ArrayBuffer.isView(values) && 'length' in values)) return values;
  throw mismatch('An array', 'an array, a typed array or null', values);
}

/** Throws unless `value` is a function. */
export function checkFunction(value: unknown, subject: string): void {
  if (typeof value !== 'function') throw mismatch(subject, 'a function', value);
}

/** Throws unless `value` is a number of milliseconds, of any sign. */
export function checkTime(value: unknown, subject: string): asserts value is number {
  if (typeof value !== 'number' || Number.isNaN(value)) throw mismatch(subject, 'a number of ms', value);
}

/** `value`, if it is a number of milliseconds from 0 to `Infinity`. */
export function checkDuration(value: unknown, subject: string): number {
  if (typeof value === 'number' && value >= 0) return value;
  throw mismatch(subject, '0 ms or more', value);
}
