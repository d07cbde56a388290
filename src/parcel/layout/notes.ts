/**
 * What a range of a parcel holds, where that matters to a peer with another layout.
 * - `token`, `binder`: the three ints before a descriptor, where there are any; a binder or null.
 * - `bundle`, `sized`, `prefixed`: blocks that begin with their length, and hold further notes.
 * - `js`: a value that only loopwire reads, which holds further notes. `detail` is the value.
 * - `unreadJs`: the start of the first such value in bytes that have arrived, as their sender reported it.
 * - `recent`: a tagged value that Android 12 writes in another way.
 * - `moved`: the index of a transferred buffer or a platform object.
 * - `exception`: `detail` is what was thrown.
 * - `foreign`: bytes that were written elsewhere. `detail` is their `Excerpt`, if they have been in another parcel here.
 */
export type NoteKind =
  | 'token'
  | 'binder'
  | 'bundle'
  | 'sized'
  | 'prefixed'
  | 'js'
  | 'unreadJs'
  | 'recent'
  | 'moved'
  | 'exception'
  | 'foreign';

/** A range of a parcel that depends on the layout. */
export interface Note {
  kind: NoteKind;
  start: number;
  end: number;
  detail: unknown;
  /** The outermost value that was being written, from which an error gives the path. */
  root: unknown;
}

/** More spare notes than this are not kept for the parcel's next use. */
const MOST_SPARE = 32;

/** The notes of one parcel, by rising start, outer before inner. They are reused, so noting allocates nothing. */
export class Notes {
  readonly #all: Note[] = [];
  #count = 0;
  #latest: Note | undefined;

  get count(): number {
    return this.#count;
  }

  at(index: number): Note {
    return this.#all[index]!;
  }

  add(kind: NoteKind, start: number, end: number, detail?: unknown, root?: unknown): Note {
    const all = this.#all;
    let index = this.#count++;
    const note = all[index] ?? { kind, start, end, detail, root };
    note.kind = kind;
    note.start = start;
    note.end = end;
    note.detail = detail;
    note.root = root;
    for (; index > 0 && all[index - 1]!.start > start; index--) all[index] = all[index - 1]!;
    all[index] = this.#latest = note;
    return note;
  }

  /** Where the first value that only loopwire reads starts, or -1. */
  get firstJs(): number {
    for (let index = 0; index < this.#count; index++) {
      const { kind, start } = this.#all[index]!;
      if (kind === 'js' || kind === 'unreadJs') return start;
    }
    return -1;
  }

  /** Keeps the first `count` notes. */
  keep(count: number): void {
    const all = this.#all;
    while (this.#count > count) {
      const note = all[--this.#count]!;
      note.detail = note.root = undefined;
    }
    if (all.length > count + MOST_SPARE) all.length = count + MOST_SPARE;
  }

  /** Drops or shortens the notes that reach past `size`. */
  truncate(size: number): void {
    this.keep(this.indexFrom(size));
    for (let index = 0; index < this.#count; index++) this.at(index).end = Math.min(this.at(index).end, size);
  }

  /** Drops the unfinished notes of a write that failed in the middle of the parcel. */
  dropOpen(): void {
    for (let index = this.#count - 1; index >= 0; index--)
      if (this.#all[index]!.end === OPEN) this.#remove(index);
  }

  /** The index of the first note that starts at or after `offset`. */
  indexFrom(offset: number): number {
    let [low, high] = [0, this.#count];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.#all[middle]!.start < offset) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  /** Drops the notes that start in a range that is being overwritten. */
  forget(start: number, end: number): void {
    for (let index = this.indexFrom(end) - 1; index >= 0 && this.#all[index]!.start >= start; index--) {
      const note = this.#all[index]!;
      // Foreign bytes stay foreign around the change. An open note and a new token belong to this very write.
      const isNewToken = note === this.#latest && note.end === start;
      if (note.kind !== 'foreign' && note.end !== OPEN && !isNewToken) this.#remove(index);
    }
  }

  #remove(index: number): void {
    const [note] = this.#all.splice(index, 1);
    note!.detail = note!.root = undefined;
    this.#count--;
  }
}

/** The end of a note whose bytes are still being written. */
export const OPEN = -1;
