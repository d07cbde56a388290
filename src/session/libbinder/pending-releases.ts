import { endOfTurn } from '../../base/timers.js';
import type { Address } from '../frames.js';
import { IncomingCall } from './open-calls.js';
import type { PooledConnection } from './pooled-connection.js';

/** The DEC_STRONG frames that are still to be sent. They go ahead of the next call or reply, or at the turn's end. */
export class PendingReleases {
  readonly #connections: readonly PooledConnection[];
  readonly #amounts = new Map<Address, number>();
  #scheduled = false;

  /** `connections` is the session's own list, which grows. */
  constructor(connections: readonly PooledConnection[]) {
    this.#connections = connections;
  }

  /** Schedules the release of `amount` references. Amounts for the same table entry are merged. */
  add(entry: Address, amount: number): void {
    this.#amounts.set(entry, (this.#amounts.get(entry) ?? 0) + amount);
    if (this.#scheduled) return;
    this.#scheduled = true;
    endOfTurn(() => {
      this.#scheduled = false;
      this.flush();
    });
  }

  /** Sends all releases on the connection that the peer will read first. */
  flush(): void {
    if (this.#amounts.size === 0) return;
    const connections = this.#connections;
    const read =
      connections.find(({ idle }) => idle) ??
      connections.find(({ top }) => top instanceof IncomingCall) ??
      connections.find(({ calling }) => calling);
    // On any other connection they stay unread, so once the sockets are full, the amounts add up here.
    const connection = read ?? connections.find(({ writer }) => writer.backlog === 0);
    if (!connection) return;
    if (!read) connection.onlyReleases = true;
    this.writeTo(connection);
    connection.writer.commit();
  }

  /** Encodes all releases. The caller commits. */
  writeTo({ writer }: PooledConnection): void {
    if (this.#amounts.size === 0) return;
    for (const [address, amount] of this.#amounts) writer.decStrong(address, amount);
    this.#amounts.clear();
  }
}
