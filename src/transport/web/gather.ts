import { nextTurn } from '../../base/timers.js';

/** This many messages in a row are delivered one by one. */
const FLOOD = 3;
/** The most messages that are held. */
const MOST_HELD = 256;
/** Looking for a flood costs a task, so after finding none, this many messages pass unwatched. */
const UNWATCHED = 64;

/**
 * A port gives each posted message a task of its own, so the answers to many calls would never share a batch
 * (`browser-in-flight` and `thread-in-flight` in `bench/`). In a flood, `add` holds the messages that are queued already, and they are
 * delivered in one task, as one read of a socket would deliver them. `flush` delivers them now.
 */
export function gather(deliver: (data: unknown) => void): {
  add(this: void, data: unknown): void;
  flush(this: void): void;
} {
  const held: unknown[] = [];
  /** The messages that have come while `endTurn` is queued. It is negative while none are watched. */
  let count = 0;
  const flush = (): void => {
    while (held.length > 0) deliver(held.shift());
  };
  const endTurn = (): void => {
    count = count > 1 ? 0 : -UNWATCHED;
    flush();
  };
  return {
    add(data) {
      if (++count === 1) nextTurn(endTurn);
      if (held.push(data) >= MOST_HELD || count <= FLOOD) flush();
    },
    flush,
  };
}
