import { brand } from '../../base/brand.js';
import { WritePacer } from '../../base/write-pacer.js';
import { findBinder } from '../../binder/senders.js';
import { defineInterface } from '../../interface/define-interface.js';
import type { Patch } from './state-patch.js';

/** What a replica is sent: the whole state, or the next change to it. */
export type Change = Patch | readonly [kind: 'snapshot', state: unknown];

/** Takes patches that bypass the stream. `index` is the number of changes that precede them, by either way. */
export type Push = (index: number, patches: Patch[]) => void | Promise<void>;

/** What a push is taken to weigh, apart from its patches. */
const PUSH_OVERHEAD = 128;

interface IState {
  /** An owner of release 1 ignores `push`, and a replica of release 1 gives none. */
  follow(push?: Push): AsyncIterable<Change>;
}

/** The interface that the binder of a SharedState serves. A stream has the order and the flow control that it needs. */
export const IState = /* @__PURE__ */ defineInterface<IState>('loopwire.ISharedState', { follow: 'stream' });

/**
 * The changes that one replica has yet to fetch. When they grow too many, one snapshot takes their place. An owner
 * that computes cannot answer a fetch, so changes that do not come in a flood are pushed instead.
 */
export class Feed implements AsyncIterableIterator<Change> {
  /** @internal */
  static readonly branded = /* @__PURE__ */ brand(this);

  readonly #snapshot: () => unknown;
  readonly #maxBytes: number;
  readonly #onLeft: () => void;
  /** Undefined while a snapshot is due, which will hold every change up to then. */
  #waiting: { patch: Patch; bytes: number }[] | undefined;
  #bytes = 0;
  readonly #push: Push | undefined;
  readonly #pacer = new WritePacer();
  /** How many changes have been fetched or pushed. */
  #count = 0;
  /** The weight of the pushes that the replica has not answered. The stream waits for them, to keep the order. */
  #pushedBytes = 0;
  #failure: { error: unknown } | undefined;
  #ended = false;
  #wake: (() => void) | undefined;

  constructor(snapshot: () => unknown, maxBytes: number, onLeft: () => void, push?: Push) {
    this.#push = typeof push === 'function' ? push : undefined;
    this.#snapshot = snapshot;
    this.#maxBytes = maxBytes;
    this.#onLeft = onLeft;
  }

  add(patch: Patch, bytes: number): void {
    // One patch may wait whatever its size, as the snapshot would be larger still.
    if (this.#bytes > 0 && this.#bytes + bytes > this.#maxBytes) this.#waiting = undefined;
    this.#waiting?.push({ patch, bytes });
    this.#bytes += bytes;
    this.#pushWaiting();
    this.#wake?.();
  }

  /** Ends the stream after what waits. */
  end(): void {
    this.#ended = true;
    this.#wake?.();
  }

  async next(): Promise<IteratorResult<Change>> {
    while (this.#pushedBytes > 0 || (this.#waiting?.length === 0 && !this.#ended))
      await new Promise<void>((wake) => (this.#wake = wake));
    this.#wake = undefined;
    if (this.#failure) throw this.#failure.error;
    this.#count++;
    if (!this.#waiting) {
      this.#waiting = [];
      this.#bytes = 0;
      return { value: ['snapshot', this.#snapshot()] };
    }
    const first = this.#waiting.shift();
    this.#bytes -= first?.bytes ?? 0;
    return first ? { value: first.patch } : this.return();
  }

  /** The replica has left or died. */
  return(): Promise<IteratorResult<Change>> {
    this.#waiting = [];
    this.end();
    this.#onLeft();
    findBinder(this.#push)?.release();
    return Promise.resolve({ done: true, value: undefined });
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  #pushWaiting(): void {
    const push = this.#push;
    const bytes = this.#bytes + PUSH_OVERHEAD;
    if (!push || !this.#waiting || this.#pushedBytes + bytes > this.#maxBytes) return;
    if (!this.#pacer.due() || findBinder(push)?.needsDrain()) return;
    const patches = this.#waiting.splice(0).map(({ patch }) => patch);
    const index = this.#count;
    this.#count += patches.length;
    this.#bytes = 0;
    this.#pushedBytes += bytes;
    void (async () => {
      try {
        await push(index, patches);
      } catch (error) {
        this.#failure ??= { error };
        void this.return();
      }
      this.#pushedBytes -= bytes;
      this.#wake?.();
    })();
  }
}
