import { once } from 'node:events';
import { printable } from '../base/printable.js';
import { findBinder } from '../binder/senders.js';
import { Bundle } from '../bundle/bundle.js';
import { CommandError } from './exit-status.js';

/** Parses a command-line argument as JSON, or as a bigint such as `123n`. `subject` names it in an error. */
export function parseValue(argument: string, subject: string): unknown {
  if (/^-?\d+n$/.test(argument)) return BigInt(argument.slice(0, -1));
  let value: unknown;
  try {
    value = JSON.parse(argument);
  } catch {
    throw new CommandError(
      'USAGE',
      `${subject} is not JSON: ${argument}. A string needs quotes of its own, as in '"text"'.`,
    );
  }
  if (/^-?\d+$/.test(argument) && !Number.isSafeInteger(value)) {
    throw new CommandError(
      'USAGE',
      `${subject} has more digits than a number can hold. For a bigint, write ${argument}n.`,
    );
  }
  return value;
}

/** Prints `value` as JSON: on one line for a script, or else indented. */
export function printValue(value: unknown, json: boolean | undefined): Promise<void> {
  return printLines(JSON.stringify(toJson(value, new Set()), null, json ? 0 : 2).split('\n'));
}

/** Prints each text as one line. Waits for standard output to drain, which applies backpressure to a stream. */
export async function printLines(lines: readonly string[]): Promise<void> {
  if (!process.stdout.write(lines.map((line) => `${printable(line)}\n`).join('')))
    await once(process.stdout, 'drain');
}

/** `text` as it is, or as a JSON string if it could be misread. */
export function quoteIfAmbiguous(text: string): string {
  return /^$|^["\s]|\s$|\t/.test(text) || printable(text) !== text ? JSON.stringify(text) : text;
}

/** Converts `value` to the closest JSON value. `ancestors` holds the objects that contain it, to detect cycles. */
function toJson(value: unknown, ancestors: Set<unknown>): unknown {
  if (typeof value === 'bigint' || (typeof value === 'number' && !Number.isFinite(value)))
    return String(value);
  if (typeof value === 'function') return '[function]';
  if (typeof value !== 'object' || value === null) return value ?? null;
  if (findBinder(value)) return '[binder]';
  if (Symbol.asyncIterator in value) return '[stream]';
  if (value instanceof Date) return value.toJSON();
  if (value instanceof RegExp || value instanceof URL) return String(value);
  if (ancestors.has(value)) return '[circular]';

  ancestors.add(value);
  const contents = contentsOf(value);
  const converted = Array.isArray(contents)
    ? Array.from(contents, (item) => toJson(item, ancestors))
    : Object.fromEntries(Object.entries(contents).map(([key, item]) => [key, toJson(item, ancestors)]));
  ancestors.delete(value);
  return converted;
}

function contentsOf(value: object): object {
  if (value instanceof Bundle) return value.toObject();
  if (value instanceof Error) return { ...(value as object), name: value.name, message: value.message };
  if (value instanceof File) return { name: value.name, type: value.type, size: value.size };
  if (value instanceof Blob) return { type: value.type, size: value.size };
  if (value instanceof ArrayBuffer) return [...new Uint8Array(value)];
  if (value instanceof DataView) return [...new Uint8Array(value.buffer, value.byteOffset, value.byteLength)];
  if (value instanceof Map && [...value.keys()].every((key) => typeof key === 'string'))
    return Object.fromEntries(value);
  return Symbol.iterator in value ? [...(value as Iterable<unknown>)] : value;
}
