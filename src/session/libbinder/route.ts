/** Once the peer may have parked this many one-way calls, each must be acknowledged before the next is sent. */
const SOFT_LIMIT = 1000;
/** libbinder ends the session when 10,000 are parked. */
const HARD_LIMIT = 9000;

/** What a route needs to know of a connection. */
export interface RouteConnection {
  /** The call that keeps the connection busy, if any. */
  readonly openCall: { readonly answered: boolean } | undefined;
}

/**
 * What a session keeps for one of the peer's objects: the numbering of its one-way calls, and their connection.
 *
 * The peer "parks" a one-way call that arrives ahead of an earlier one. To avoid that, the calls stay on one
 * connection. If a two-way call takes that connection, they move to another, and may be parked until the peer has
 * caught up. It has caught up when that two-way call is answered, or when it acknowledges all that it was sent.
 * But any two-way call to the object makes the peer acknowledge parked calls too, and then that is no proof.
 */
export class Route {
  /** The part of the entry's `sent` that belongs to calls that are queued or open, and so cannot be acknowledged yet. */
  held = 0;
  /** How many calls to the object are queued. */
  waiting = 0;
  nextNumber: number;
  /** The connection of the last one-way call. */
  current: RouteConnection | undefined;
  /** The two-way calls that follow one-way calls on earlier connections. An answer shows that those have run. */
  #markers: NonNullable<RouteConnection['openCall']>[] = [];
  #maybeParked = 0;
  /** Whether a full acknowledgement would show that the peer has caught up. */
  #trustsAcks = true;

  constructor(nextNumber: number) {
    this.nextNumber = nextNumber;
  }

  /** Whether the peer has run all one-way calls but those on `current`, so that none can be parked. */
  get noneParked(): boolean {
    return this.#markers.every(({ answered }) => answered);
  }

  /** Whether another one-way call may be written. `acknowledged` says whether all before it are. */
  hasRoom(acknowledged: boolean): boolean {
    if (this.#maybeParked < SOFT_LIMIT) return true;
    if (this.noneParked) this.#caughtUp();
    return this.#maybeParked < (acknowledged ? HARD_LIMIT : SOFT_LIMIT);
  }

  /** Gives the next number to a one-way call that is being written to `connection`. */
  takeNumber(connection: RouteConnection): number {
    if (connection !== this.current) {
      const marker = this.current?.openCall;
      this.#markers = this.#markers.filter(({ answered }) => !answered);
      if (this.#markers.length === 0) this.#caughtUp();
      if (marker) this.#markers.push(marker);
      this.current = connection;
    }
    if (this.#markers.length > 0) this.#maybeParked++;
    return this.nextNumber++;
  }

  /** Notes that a frame other than a one-way call names the object. */
  named(): void {
    if (this.#markers.length > 0) this.#trustsAcks = false;
  }

  /** Notes that the peer has acknowledged all one-way calls. */
  acknowledged(): void {
    if (this.#trustsAcks) this.#caughtUp();
    this.#trustsAcks = true;
  }

  #caughtUp(): void {
    this.#markers.length = 0;
    this.#maybeParked = 0;
  }
}
