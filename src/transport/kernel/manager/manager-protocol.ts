import { describe } from '../../../base/describe.js';
import { IllegalArgumentError, UnsupportedOperationError } from '../../../base/errors.js';
import type { AndroidVersion } from '../android-version.js';

export const MANAGER_DESCRIPTOR = 'android.os.IServiceManager';

/** Asks loopwire's own manager for its version. No interface has this code, so others refuse it. Spells `_LWV`. */
export const VERSION_TRANSACTION = 0x5f4c5756;

/** A service's priority in a bug report: the default, and the mask of all. */
export const DEFAULT_PRIORITY = 8;
export const ALL_PRIORITIES = 15;

/** The one code that is the same in every release. It may start a service that Android runs on demand. */
export const GET_SERVICE = 1;

/** The only error status of the C manager, which Android had before version 11. It also ends the list of names. */
export const LEGACY_REFUSAL = 'PERMISSION_DENIED';

/** How one release's service manager is called. */
export interface ManagerProtocol {
  /** From Android 11 on, replies begin with an exception code, and one call lists all names. */
  readonly aidl: boolean;
  /** Undefined where `checkService` returns a union whose form depends on the revision. */
  readonly check: number | undefined;
  readonly add: number;
  readonly list: number;
}

const NEWEST_LEVEL = 36;
/** The revision of Android 15 that put `getService2` in second place. */
const SHIFTED_REVISION = 6;

/** The protocol of `version`. Throws if it is not known for certain. */
export function protocolOf({ apiLevel, revision, label }: AndroidVersion): ManagerProtocol {
  if (apiLevel > NEWEST_LEVEL) {
    throw new UnsupportedOperationError(
      `The service manager's codes are known up to API level ${NEWEST_LEVEL}, not for ${label}. Generate IServiceManager from that release's AIDL, and call it on getContextObject().`,
    );
  }
  if (apiLevel === 36) return { aidl: true, check: 3, add: 5, list: 6 };
  if (apiLevel === 35) {
    if (revision === undefined) {
      throw new UnsupportedOperationError(
        `The service manager's codes changed within API level 35, in revision ${SHIFTED_REVISION}. Give the revision too, as in version: '35.${SHIFTED_REVISION}'.`,
      );
    }
    if (revision >= SHIFTED_REVISION) return { aidl: true, check: undefined, add: 4, list: 5 };
  }
  return { aidl: apiLevel >= 30, check: 2, add: 3, list: 4 };
}

/** Throws unless Android's service manager accepts `name`. */
export function checkServiceName(name: unknown): asserts name is string {
  if (typeof name === 'string' && /^[\w./-]{1,127}$/.test(name)) return;
  throw new IllegalArgumentError(
    `A service's name has 1 to 127 letters, digits and the signs _ - . /, but got ${describe(name)}.`,
  );
}
