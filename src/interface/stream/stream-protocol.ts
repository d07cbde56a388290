/** Asks a producer for its next batch. The reply waits until there is one. */
export const PULL = 1;
/** Stops a producer. The reply comes after its clean-up, unless it is busy making an item. */
export const STOP = 2;

/** In the reply to a call by name, in place of a value's size, which is never 0. The producer follows. */
export const STREAM_FOLLOWS = 0;

// A batch is a sequence of entries. Each starts with one of these ints.
/** Followed by the item. */
export const ITEM = 1;
/** The stream is over. */
export const END = 2;
/** Followed by an exception header. The stream is over. */
export const FAILURE = 3;
