// How a call fails between this side and Android: by a status in place of the reply, or by an exception inside it.

import { DeadObjectError, RemoteError, TransactionTooLargeError } from '../base/errors.js';
import { WrongInterfaceError } from '../parcel/android/interface-token.js';
import type { Parcel } from '../parcel/parcel.js';

/** Android's `status_t`. These are Linux's numbers on every platform. */
export const STATUS = {
  PERMISSION_DENIED: -1,
  NAME_NOT_FOUND: -2,
  WOULD_BLOCK: -11,
  NO_MEMORY: -12,
  ALREADY_EXISTS: -17,
  NO_INIT: -19,
  BAD_VALUE: -22,
  DEAD_OBJECT: -32,
  INVALID_OPERATION: -38,
  NOT_ENOUGH_DATA: -61,
  UNKNOWN_TRANSACTION: -74,
  BAD_INDEX: -75,
  TIMED_OUT: -110,
  UNKNOWN_ERROR: -0x80000000,
  BAD_TYPE: -0x7fffffff,
  FAILED_TRANSACTION: -0x7ffffffe,
  FDS_NOT_ALLOWED: -0x7ffffff9,
  UNEXPECTED_NULL: -0x7ffffff8,
} as const;

type StatusName = keyof typeof STATUS;

const LIKELY_CAUSES: Partial<Record<StatusName, string>> = {
  UNKNOWN_TRANSACTION: ' Its target has no method with this code.',
  BAD_TYPE: ' Its target may serve another interface.',
  NOT_ENOUGH_DATA: ' Its target expected more arguments.',
  FAILED_TRANSACTION: ' The reply may have been too large.',
};

/** The error for the call `subject`, which was answered with a `status` other than 0. Its `code` is the status's name. */
export function errorOfStatus(status: number, subject: string): RemoteError {
  const code = (Object.keys(STATUS) as StatusName[]).find((name) => STATUS[name] === status);
  if (!code)
    return new RemoteError(`${subject} failed with the status ${status}.`, { code: 'UNKNOWN_ERROR' });
  const message = `${subject} failed with the status ${code}.${LIKELY_CAUSES[code] ?? ''}`;
  return code === 'DEAD_OBJECT' ? new DeadObjectError(message) : new RemoteError(message, { code });
}

/**
 * The status that reports `error` to Android, or 0 if it goes in the reply as an exception.
 * It is never DEAD_OBJECT, which makes the caller drop its proxy. Only the transport sends that, for a dead target.
 */
export function statusOfError(error: unknown): number {
  if (error instanceof WrongInterfaceError) return STATUS.BAD_TYPE;
  if (error instanceof TransactionTooLargeError) return STATUS.FAILED_TRANSACTION;
  if (!(error instanceof RemoteError) || error.code === 'DEAD_OBJECT') return 0;
  return Object.hasOwn(STATUS, error.code) ? STATUS[error.code as StatusName] : 0;
}

/** As `statusOfError`, for the exception with which `reply` begins, if any. Stubs answer a throw in that way. */
export function statusOfReply(reply: Parcel): number {
  const { notes } = reply.buffer;
  const first = notes.count > 0 ? notes.at(0) : undefined;
  return first?.kind === 'exception' && first.start === 0 ? statusOfError(first.detail) : 0;
}
