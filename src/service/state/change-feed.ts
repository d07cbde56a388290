import { brand } from '../../base/brand.js';
import { WritePacer } from '../../base/write-pacer.js';
import { findBinder } from '../../binder/senders.js';
import { defineInterface } from '../../interface/define-interface.js';
import type { Patch } from './patch.js';

/** What a replica is sent: the whole state, or the next change to it. */
export type Change = Patch | readonly [kind: 'snapshot', state: unknown];

/** Receives patches outside the stream. `index` counts the changes before them, whether fetched or pushed. */
export type Push = (index: number, patches: Patch[]) => void | Promise<void>;

/** The estimated bytes of a push, on top of its patches. */
const PUSH_OVERHEAD = 128;

interface ISharedState {
  /** An owner of release 1 ignores `push`, and a replica of release 1 gives none. */
  follow(push?: Push): AsyncIterable<Change>;
}

/** The interface of a SharedState's binder. Its stream provides the ordering and the flow control. */
export const ISharedState = /* @__PURE__ */ defineInterface<ISharedState>('loopwire.ISharedState', {
  follow: 'stream',
});

/**
 * The changes that one replica has yet to fetch. When they exceed `maxBytes`, one snapshot replaces them. A busy owner
 * cannot answer a fetch, so changes are also pushed, as often as the `WritePacer` allows.
 */
export class ChangeFeed implements AsyncIterableIterator<Change> {
  static readonly branded = /* @__PURE__ */ brand(this);

  readonly #snapshot: () => unknown;
  readonly #maxBytes: number;
  readonly #onClosed: () => void;
  /** Undefined while a snapshot is due, which will hold every change up to then. */
  #waiting: { patch: Patch; bytes: number }[] | undefined;
  #waitingBytes = 0;
  readonly #push: Push | undefined;
  readonly #pacer = new WritePacer();
  /** How many changes have been fetched or pushed. */
  #sentCount = 0;
  /** The bytes of the pushes that the replica has not answered. The stream waits for them, to keep the order. */
  #unansweredBytes = 0;
  #failure: { error: unknown } | undefined;
  #ended = false;
  #wake: (() => void) | undefined;

  constructor(snapshot: () => unknown, maxBytes: number, onClosed: () => void, push?: Push) {
    this.#push = typeof push === 'function' ? push : undefined;
    this.#snapshot = snapshot;
    this.#maxBytes = maxBytes;
    this.#onClosed = onClosed;
  }

  add(patch: Patch, bytes: number): void {
    // One patch may wait whatever its size, as the snapshot would be larger still.
    if (this.#waitingBytes > 0 && this.#waitingBytes + bytes > this.#maxBytes) this.#waiting = undefined;
    this.#waiting?.push({ patch, bytes });
    this.#waitingBytes += bytes;
    this.#pushWaiting();
    this.#wake?.();
  }

  /** Ends the stream once the waiting changes have been fetched. */
  end(): void {
    this.#ended = true;
    this.#wake?.();
  }

  async next(): Promise<IteratorResult<Change>> {
    while (this.#unansweredBytes > 0 || (this.#waiting?.length === 0 && !this.#ended))
      await new Promise<void>((wake) => (this.#wake = wake));
    this.#wake = undefined;
    if (this.#failure) throw this.#failure.error;
    this.#sentCount++;
    if (!this.#waiting) {
      this.#waiting = [];
      this.#waitingBytes = 0;
      return { value: ['snapshot', this.#snapshot()] };
    }
    const first = this.#waiting.shift();
    this.#waitingBytes -= first?.bytes ?? 0;
    return first ? { value: first.patch } : this.return();
  }

  /** The replica has left or died. */
  return(): Promise<IteratorResult<Change>> {
    this.#waiting = [];
    this.end();
    this.#onClosed();
    findBinder(this.#push)?.release();
    return Promise.resolve({ done: true, value: undefined });
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  #pushWaiting(): void {
    const push = this.#push;
    const bytes = this.#waitingBytes + PUSH_OVERHEAD;
    if (!push || !this.#waiting || this.#unansweredBytes + bytes > this.#maxBytes) return;
    if (!this.#pacer.due() || findBinder(push)?.needsDrain()) return;
    const patches = this.#waiting.splice(0).map(({ patch }) => patch);
    const index = this.#sentCount;
    this.#sentCount += patches.length;
    this.#waitingBytes = 0;
    this.#unansweredBytes += bytes;
    void (async () => {
      try {
        await push(index, patches);
      } catch (error) {
        this.#failure ??= { error };
        void this.return();
      }
      this.#unansweredBytes -= bytes;
      this.#wake?.();
    })();
  }
}
