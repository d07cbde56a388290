import type { Link } from './link.js';

/** One write in the queue. It has no `chunks` while they are being read. */
interface Slot {
  readonly size: number;
  chunks: readonly Uint8Array[] | undefined;
}

/** Stands in for a link while bytes that must go first are still being read, and keeps later writes behind them. */
export class WriteQueue implements Link {
  readonly #link: Link;
  #slots: Slot[] = [];
  #size = 0;

  constructor(link: Link) {
    this.#link = link;
  }

  get empty(): boolean {
    return this.#slots.length === 0;
  }

  /** Reserves a slot for `size` bytes. The function that is returned fills it, and writes all that is then ready. */
  reserve(size: number): (chunks: readonly Uint8Array[]) => void {
    const slot = this.#add(size, undefined);
    return (chunks) => {
      slot.chunks = chunks;
      let count = 0;
      // A link may deliver inside `write`, and so cause more slots to be added.
      for (let next; (next = this.#slots[count])?.chunks; count++) {
        this.#size -= next.size;
        for (const chunk of next.chunks) this.#link.write(chunk);
      }
      this.#slots.splice(0, count);
    };
  }

  open(): void {}

  write(bytes: Uint8Array): void {
    this.#add(bytes.length, [bytes]);
  }

  backlog(): number {
    return this.#size + (this.#link.backlog?.() ?? 0);
  }

  keepAlive(alive: boolean): void {
    this.#link.keepAlive?.(alive);
  }

  close(reason?: Error): unknown {
    this.#slots = [];
    return this.#link.close(reason);
  }

  #add(size: number, chunks: Slot['chunks']): Slot {
    const slot = { size, chunks };
    this.#slots.push(slot);
    this.#size += size;
    return slot;
  }
}
