import {
  DeadObjectError,
  RemoteError,
  SecurityError,
  TransactionTooLargeError,
} from '../../../base/errors.js';
import { formatSize } from '../../../base/format-size.js';
import type { Refusal } from '../driver/driver.js';
import { Errno, systemError } from '../driver/libc.js';

/** The reason for a death that the driver reports. The driver gives no details. */
export function processDeath(): DeadObjectError {
  return new DeadObjectError('Its process has ended or closed the binder device.');
}

/** The error for a call of `size` bytes to a living target, when the driver refused the call or its reply. */
export function refusalError({ kind, errno }: Refusal, subject: string, size: number): Error {
  if (kind === 'frozen') {
    return new RemoteError(
      `${subject} failed, as its target's process is frozen. Only one-way calls reach it.`,
      { code: 'FROZEN_OBJECT' },
    );
  }
  const options = errno === 0 ? {} : { cause: systemError('BINDER_WRITE_READ', errno) };
  if (errno === Errno.ENOSPC) {
    return new TransactionTooLargeError(
      `${subject} carries ${formatSize(size)}, and it or its reply found no room in the receiver's buffer, which all open calls share. Send less at once.`,
      options,
    );
  }
  if (errno === Errno.EPERM) {
    return new SecurityError(
      `${subject} was not permitted: SELinux forbids it, or its receiver takes no file descriptors.`,
      options,
    );
  }
  return new RemoteError(
    `${subject} (${formatSize(size)}) or its reply was refused by the binder driver. The receiver may be out of buffer space or file descriptors; the kernel's log may say more.`,
    options,
  );
}

/** The `errno` with which the driver refused a call, if `error` is a `refusalError` that has one. */
export function errnoOf(error: unknown): number | undefined {
  const errno =
    error instanceof RemoteError ? (error.cause as NodeJS.ErrnoException | undefined)?.errno : undefined;
  return errno && -errno;
}
