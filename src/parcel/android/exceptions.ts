import { isInstance } from '../../base/builtins.js';
import { describe } from '../../base/describe.js';
import {
  BadParcelableError,
  IllegalArgumentError,
  IllegalStateError,
  NetworkOnMainThreadError,
  NullPointerError,
  OperationCanceledError,
  ParcelableError,
  RemoteError,
  SecurityError,
  ServiceSpecificError,
  TimeoutError,
  UnsupportedOperationError,
} from '../../base/errors.js';
import { define } from '../js/error-parts.js';
import type { ValueParcel } from '../value-parcel.js';

/** The classes of Android's codes -1 to -7, which have a message and no more. */
const SIMPLE = [
  SecurityError,
  BadParcelableError,
  IllegalArgumentError,
  NullPointerError,
  IllegalStateError,
  NetworkOnMainThreadError,
  UnsupportedOperationError,
];
const ILLEGAL_ARGUMENT = -3;
const ILLEGAL_STATE = -5;
const SERVICE_SPECIFIC = -8;
const PARCELABLE = -9;
const APP_OPS_HEADER = -127;
const STRICT_MODE_HEADER = -128;

const PARCELABLE_EXCEPTION = 'android.os.ParcelableException';
/** In place of the size of a stack trace: the thrown value follows the rest. */
const VALUE_FOLLOWS = -1;
/** How much of a text is sent where the whole is sent elsewhere, or is too much. */
const BRIEF = 500;

/** Android's code for `error`, or 0 if it has none. */
function codeOf(error: unknown): number {
  if (error instanceof ServiceSpecificError && (error.errorCode | 0) === error.errorCode)
    return SERVICE_SPECIFIC;
  if (error instanceof ParcelableError) return PARCELABLE;
  return -1 - SIMPLE.findIndex((Class) => error instanceof Class);
}

/** A field of what was thrown, which may be anything, with getters that throw. */
function fieldOf(error: unknown, key: string): unknown {
  try {
    return (error as Record<string, unknown>)[key];
  } catch {
    return undefined;
  }
}

function textOf(error: unknown, key: string): string {
  const value = fieldOf(error, key);
  return typeof value === 'string' ? value : '';
}

function writeAndroidForm(parcel: ValueParcel, error: unknown, longest: number, stackSize: number): void {
  const code = codeOf(error);
  let message = textOf(error, 'message');
  if (code === 0)
    message = isInstance(error, Error) ? `${textOf(error, 'name')}: ${message}` : describe(error);
  parcel.writeInt(
    code ||
      (isInstance(error, TypeError) || isInstance(error, RangeError) ? ILLEGAL_ARGUMENT : ILLEGAL_STATE),
  );
  parcel.writeString(message.slice(0, longest) || null);
  parcel.writeInt(stackSize);
  if (code === SERVICE_SPECIFIC) parcel.writeInt((error as ServiceSpecificError).errorCode);
  if (code !== PARCELABLE) return;
  const { cause } = error as ParcelableError;
  parcel.writeSized(() => {
    parcel.writeString(PARCELABLE_EXCEPTION);
    parcel.writeString(textOf(cause, 'name'));
    parcel.writeString(textOf(cause, 'message').slice(0, longest) || null);
  });
}

/** A stand-in for `error` with only what is sure to cross: its short primitives, and the same of its causes. */
function reduced(error: unknown, causes = 3): unknown {
  if (typeof error === 'string') return error.slice(0, BRIEF * 8);
  if (!isInstance(error, Error)) return typeof error === 'object' && error ? `[${describe(error)}]` : error;
  const copy = Object.create(
    isInstance(error, DOMException) ? Error.prototype : Object.getPrototypeOf(error),
  ) as Error;
  for (const key of new Set(['name', 'message', ...Object.getOwnPropertyNames(error).slice(0, 32)])) {
    const value = fieldOf(error, key);
    if (isInstance(value, Error) && (key !== 'cause' || causes === 0)) continue;
    define(copy, key, reduced(value, causes - 1), Object.prototype.propertyIsEnumerable.call(error, key));
  }
  return copy;
}

/** Whether `error` is meant for the caller: one of loopwire's classes, or an abort. Anything else may be a bug. */
function isExpected(error: unknown): boolean {
  return (
    codeOf(error) !== 0 ||
    [RemoteError, TimeoutError, OperationCanceledError].some((Class) => error instanceof Class) ||
    textOf(error, 'name') === 'AbortError'
  );
}

/** Writes what was thrown. It arrives whatever it holds: each form that fails gives way to a plainer one. */
export function writeException(parcel: ValueParcel, error: unknown): void {
  const { extended, objects, onStackWithheld } = parcel.layout;
  if (onStackWithheld && !isExpected(error)) onStackWithheld(error);
  const withValue = (value: unknown): void => {
    writeAndroidForm(parcel, error, BRIEF, VALUE_FOLLOWS);
    parcel.writeJsThrown(value);
  };
  // Without a target, the bytes are Android's wherever it has any; conversion writes the error again.
  const forms =
    extended && (objects !== 'unbound' || codeOf(error) === 0)
      ? [() => withValue(error), () => withValue(reduced(error))]
      : [() => writeAndroidForm(parcel, error, Infinity, 0)];
  forms.push(() => writeAndroidForm(parcel, error, Math.min(BRIEF, parcel.layout.maxSize >> 3), 0));
  for (const form of forms) {
    try {
      return parcel.writeWhole(error, 0, () => {
        const note = parcel.beginNote('exception', error);
        form();
        note.end = parcel.position;
      });
    } catch (failure) {
      if (form === forms.at(-1)) throw failure;
    }
  }
}

/** Whether a loopwire peer has written a thrown value at the position of `parcel`, which stays. */
export function atThrownValue(parcel: ValueParcel): boolean {
  const { position } = parcel;
  try {
    const code = parcel.readInt();
    if (code >= 0 || code < PARCELABLE) return false;
    parcel.readString();
    return parcel.readInt() === VALUE_FOLLOWS;
  } catch {
    return false;
  } finally {
    parcel.position = position;
  }
}

/** Reads what follows a `code` that is not 0, and throws it, unless it was only a header. */
export function readException(parcel: ValueParcel, code: number): void {
  if (code === APP_OPS_HEADER) {
    parcel.readSized(() => {});
    code = parcel.readInt();
  }
  if (code === STRICT_MODE_HEADER) return parcel.readSized(() => {});
  if (code === 0) return;
  const message = parcel.readString() ?? '';
  const stackSize = parcel.readInt();
  let stack: string | null = null;
  if (stackSize > 0) {
    parcel.position -= 4;
    stack = parcel.readSized(() => (parcel.dataAvail() > 0 ? parcel.readString() : null));
  }
  const androidError = readAndroidError(parcel, code, message);
  if (stackSize !== VALUE_FOLLOWS)
    throw stack ? withRemoteStack(androidError, `${String(androidError)}\n${stack}`) : androidError;
  const thrown = parcel.readJsValue();
  throw isInstance(thrown, Error) ? withRemoteStack(thrown, textOf(thrown, 'stack')) : thrown;
}

function readAndroidError(parcel: ValueParcel, code: number, message: string): Error {
  if (code === SERVICE_SPECIFIC) return new ServiceSpecificError(parcel.readInt(), message);
  if (code === PARCELABLE) {
    return parcel.readSized(() => {
      const className = parcel.dataAvail() > 0 ? parcel.readString() : null;
      const wrapped = className === PARCELABLE_EXCEPTION;
      const name = (wrapped ? parcel.readString() : className) ?? 'Error';
      const cause = new Error(wrapped ? (parcel.readString() ?? '') : message);
      define(cause, 'name', name, false);
      return new ParcelableError(cause);
    });
  }
  const Class = SIMPLE[-1 - code];
  if (Class) return new Class(message);
  return new RemoteError(`The reply has the unknown exception code ${code}: ${message}`, {
    code: 'UNKNOWN_EXCEPTION',
  });
}

/** Whoever awaits the call adds its own frames after the line that marks the crossing. */
function withRemoteStack(error: Error, remote: string): Error {
  const heading = remote.trimEnd() || `${textOf(error, 'name')}: ${textOf(error, 'message')}`;
  define(error, 'stack', `${heading}\n    --- thrown by the remote side of this call ---`, false);
  return error;
}
