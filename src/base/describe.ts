import { isForeign } from './brand.js';
import { printable } from './printable.js';

/** The tag of an object from any realm, such as `Map` or `Uint8Array`. */
export function tagOf(value: unknown): string {
  return Object.prototype.toString.call(value).slice(8, -1);
}

function originOf(value: object): string {
  return isForeign(value)
    ? ' from another copy of loopwire (keep one of the two copies: run npm dedupe)'
    : '';
}

/** A short description of `value` for an error message, however large the value is. */
export function describe(value: unknown): string {
  if (typeof value === 'string')
    return printable(JSON.stringify(value.length > 80 ? `${value.slice(0, 80)}…` : value));
  if (typeof value === 'function') return `a function${value.name && ` (${value.name})`}${originOf(value)}`;
  if (typeof value === 'symbol') return `a symbol (${value.description ?? ''})`;
  if (typeof value === 'bigint') return BigInt.asIntN(128, value) === value ? `${value}n` : 'a huge bigint';
  if (typeof value !== 'object' || value === null) return String(value);
  const className = (Object.getPrototypeOf(value) as object | null)?.constructor?.name;
  const name = !className || className === 'Object' || className === 'Iterator' ? tagOf(value) : className;
  return (name === 'Object' ? 'an object' : `${/^[AEIO]/.test(name) ? 'an' : 'a'} ${name}`) + originOf(value);
}
