/**
 * The reply to a failed call. Android gets a status, or an exception if no status fits. An `extended` peer always gets
 * a status, which makes the call reject, followed by the error itself.
 */
import { TransactionTooLargeError } from '../../../base/errors.js';
import type { AbstractBinder } from '../../../binder/abstract-binder.js';
import { errorOfStatus, STATUS, statusOfError } from '../../../binder/status.js';
import type { Parcel } from '../../../parcel/parcel.js';
import { TF_STATUS_CODE } from '../driver/abi.js';

/** Fills the empty `reply` to a call that `target` failed with `error`, and returns its flags. */
export function writeFailure(reply: Parcel, error: unknown, target: AbstractBinder): number {
  const { extended } = reply.layout;
  const status = target.death
    ? STATUS.DEAD_OBJECT
    : statusOfError(error) || (extended ? STATUS.UNKNOWN_ERROR : 0);
  if (status !== 0) reply.writeInt(status);
  if (status === 0 || extended) reply.writeException(error);
  return status === 0 ? 0 : TF_STATUS_CODE;
}

/** What a reply with `TF_STATUS_CODE` says: the call's error, and whether its target is dead for good. */
export function readFailure(reply: Parcel, subject: string): { error: unknown; died: boolean } {
  const status = reply.dataAvail() >= 4 ? reply.readInt() : STATUS.UNKNOWN_ERROR;
  const died = status === STATUS.DEAD_OBJECT;
  try {
    if (reply.layout.extended && reply.dataAvail() > 0) reply.readException();
  } catch (error) {
    return { error, died };
  }
  const error = errorOfStatus(status, subject);
  // The driver reports its own failures separately, so this status means that the peer could not send its reply.
  return {
    error: status === STATUS.FAILED_TRANSACTION ? new TransactionTooLargeError(error.message) : error,
    died,
  };
}
