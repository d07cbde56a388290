import { defineInterface } from '../channel/define-interface.js';
import { brand } from '../parcel/brand.js';
import type { Patch } from './state-patch.js';

/** What a replica is sent: the whole state, or the next change to it. */
export type Change = Patch | readonly [kind: 'snapshot', state: unknown];

interface IState {
  follow(): AsyncIterable<Change>;
}

/** The interface that the binder of a SharedState serves. A stream has the order and the flow control that it needs. */
export const IState = /* @__PURE__ */ defineInterface<IState>('loopwire.ISharedState', { follow: 'stream' });

/** The changes that one replica has yet to fetch. When they grow too many, one snapshot takes their place. */
export class Feed implements AsyncIterableIterator<Change> {
  /** @internal */
  static readonly branded = /* @__PURE__ */ brand(this);

  readonly #snapshot: () => unknown;
  readonly #maxBytes: number;
  readonly #onLeft: () => void;
  /** Undefined while a snapshot is due, which will hold every change up to then. */
  #waiting: { patch: Patch; bytes: number }[] | undefined;
  #bytes = 0;
  #ended = false;
  #wake: (() => void) | undefined;

  constructor(snapshot: () => unknown, maxBytes: number, onLeft: () => void) {
    this.#snapshot = snapshot;
    this.#maxBytes = maxBytes;
    this.#onLeft = onLeft;
  }

  add(patch: Patch, bytes: number): void {
    // One patch may wait whatever its size, as the snapshot would be larger still.
    if (this.#bytes > 0 && this.#bytes + bytes > this.#maxBytes) this.#waiting = undefined;
    this.#waiting?.push({ patch, bytes });
    this.#bytes += bytes;
    this.#wake?.();
  }

  /** Ends the stream after what waits. */
  end(): void {
    this.#ended = true;
    this.#wake?.();
  }

  async next(): Promise<IteratorResult<Change>> {
    while (this.#waiting?.length === 0 && !this.#ended)
      await new Promise<void>((wake) => (this.#wake = wake));
    this.#wake = undefined;
    if (!this.#waiting) {
      this.#waiting = [];
      this.#bytes = 0;
      return { value: ['snapshot', this.#snapshot()] };
    }
    const first = this.#waiting.shift();
    this.#bytes -= first?.bytes ?? 0;
    return first ? { value: first.patch } : { done: true, value: undefined };
  }

  /** The replica has left or died. */
  return(): Promise<IteratorResult<Change>> {
    this.#waiting = [];
    this.end();
    this.#onLeft();
    return Promise.resolve({ done: true, value: undefined });
  }

  [Symbol.asyncIterator](): this {
    return this;
  }
}
