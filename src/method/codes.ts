/** The highest code of a method. It is also the mask that removes the two flags below from a code. */
export const LAST_CODE = 0xffffff;
/** AIDL's `getInterfaceVersion`. */
export const GET_VERSION = 0xffffff;
/** AIDL's `getInterfaceHash`. */
export const GET_HASH = 0xfffffe;

/** A flag in a code: the caller may give up, as at a timeout, without aborting the signal that it passes. */
export const MAY_GIVE_UP = 0x1000000;
/** A flag in a code: arguments and results are JavaScript values, whatever codecs the method has. */
export const UNTYPED = 0x2000000;
/** The code of every call by `wrap`. Its token is the method's name. Both flags may be added. */
export const CALL_BY_NAME = 0x4000000;
