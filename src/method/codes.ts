/** The highest code of a method, and the mask that takes the variants below off a code. */
export const LAST_CODE = 0xffffff;
/** AIDL's `getInterfaceVersion`. */
export const GET_VERSION = 0xffffff;
/** AIDL's `getInterfaceHash`. */
export const GET_HASH = 0xfffffe;

/** Added to a code: the caller may give up without aborting the signal that it passes, as at a deadline. */
export const MAY_GIVE_UP = 0x1000000;
/** Added to a code: arguments and results are JavaScript values, whatever codecs the method has. */
export const UNTYPED = 0x2000000;
