/** Asks a producer for its next batch. The reply waits until there is one. */
export const PULL = 1;
/** Stops a producer. The reply comes after its clean-up, unless it is busy making an item. */
export const STOP = 2;

// A batch is a sequence of entries. Each starts with one of these ints.
/** Followed by the item. */
export const ITEM = 1;
/** The stream is over. */
export const END = 2;
/** Followed by an exception header. The stream is over. */
export const FAILURE = 3;
