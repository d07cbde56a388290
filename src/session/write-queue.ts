import type { Link } from './link.js';

/** One place in the queue. It has no `chunks` while they are being read. */
interface Place {
  readonly size: number;
  chunks: readonly Uint8Array[] | undefined;
}

/** Stands in for a link while bytes that must go first are still being read, and keeps later writes behind them. */
export class WriteQueue implements Link {
  readonly #link: Link;
  #places: Place[] = [];
  #size = 0;

  constructor(link: Link) {
    this.#link = link;
  }

  get empty(): boolean {
    return this.#places.length === 0;
  }

  /** Keeps a place for `size` bytes. The function that is returned fills it, and writes all that is then ready. */
  reserve(size: number): (chunks: readonly Uint8Array[]) => void {
    const place = this.#add(size, undefined);
    return (chunks) => {
      place.chunks = chunks;
      let count = 0;
      // A link may deliver inside `write`, and so cause more places to be added.
      for (let next; (next = this.#places[count])?.chunks; count++) {
        this.#size -= next.size;
        for (const chunk of next.chunks) this.#link.write(chunk);
      }
      this.#places.splice(0, count);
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
    this.#places = [];
    return this.#link.close(reason);
  }

  #add(size: number, chunks: Place['chunks']): Place {
    const place = { size, chunks };
    this.#places.push(place);
    this.#size += size;
    return place;
  }
}
