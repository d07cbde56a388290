/** From this many one-way calls that the peer may have parked, each must be acknowledged before the next. */
const WARY = 1000;
/** libbinder ends the session when 10,000 are parked. */
const MOST = 9000;

/** A connection, as far as a route needs to know it. */
export interface Way {
  /** The call that keeps the connection busy, if any. */
  readonly holder: { readonly answered: boolean } | undefined;
}

/**
 * What a session keeps for one of the peer's objects: the numbering of its one-way calls, and their connection.
 *
 * They stay on one connection, where the peer never has to park one. If a two-way call takes that connection, they
 * move to another, and may then arrive early until the peer is known to have caught up: because that call is
 * answered, or because the peer acknowledges all that it was sent. A two-way call makes it acknowledge parked
 * calls too, so after one that proves nothing.
 */
export class Route {
  /** The share of the entry's `sent` that belongs to calls that wait here or are open. */
  held = 0;
  /** How many calls wait here. */
  waiting = 0;
  nextNumber: number;
  home: Way | undefined;
  /** The calls that lie behind one-way calls on former connections. */
  #markers: NonNullable<Way['holder']>[] = [];
  #maybeParked = 0;
  #acknowledgementsProve = true;

  constructor(nextNumber: number) {
    this.nextNumber = nextNumber;
  }

  /** Whether the peer has run all one-way calls but those on `home`, so that none can be parked. */
  get gathered(): boolean {
    return this.#markers.every(({ answered }) => answered);
  }

  /** Whether another one-way call may be written. `acknowledged` says whether all before it are. */
  hasRoom(acknowledged: boolean): boolean {
    if (this.#maybeParked < WARY) return true;
    if (this.gathered) this.#caughtUp();
    return this.#maybeParked < (acknowledged ? MOST : WARY);
  }

  /** The number of a one-way call that is being written to `way`. */
  number(way: Way): number {
    if (way !== this.home) {
      const marker = this.home?.holder;
      this.#markers = this.#markers.filter(({ answered }) => !answered);
      if (this.#markers.length === 0) this.#caughtUp();
      if (marker) this.#markers.push(marker);
      this.home = way;
    }
    if (this.#markers.length > 0) this.#maybeParked++;
    return this.nextNumber++;
  }

  /** Notes that a frame other than a one-way call names the object. */
  named(): void {
    if (this.#markers.length > 0) this.#acknowledgementsProve = false;
  }

  /** Notes that the peer has acknowledged all one-way calls. */
  acknowledged(): void {
    if (this.#acknowledgementsProve) this.#caughtUp();
    this.#acknowledgementsProve = true;
  }

  #caughtUp(): void {
    this.#markers.length = 0;
    this.#maybeParked = 0;
  }
}
