// The flags of a PendingIntent, with Android's values. `PendingIntent` documents each.
export const ONE_SHOT = 0x40000000;
export const NO_CREATE = 0x20000000;
export const CANCEL_CURRENT = 0x10000000;
export const UPDATE_CURRENT = 0x8000000;
export const IMMUTABLE = 0x4000000;
export const MUTABLE = 0x2000000;
