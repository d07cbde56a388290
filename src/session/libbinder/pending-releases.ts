import { endOfTurn } from '../../base/timers.js';
import { type Address, DEC_STRONG } from '../frames.js';
import { Incoming } from './open-calls.js';
import type { PooledConnection } from './pooled-connection.js';

const LARGEST_AMOUNT = 0xffffffff;

/** The reference counts that are owed to the peer. They go ahead of the next call or reply, or at the turn's end. */
export class PendingReleases {
  readonly #strands: readonly PooledConnection[];
  readonly #owed = new Map<Address, number>();
  #scheduled = false;

  /** `strands` is the session's own list, which grows. */
  constructor(strands: readonly PooledConnection[]) {
    this.#strands = strands;
  }

  /** Amounts for the same table entry are merged. */
  owe(entry: Address, amount: number): void {
    this.#owed.set(entry, (this.#owed.get(entry) ?? 0) + amount);
    if (this.#scheduled) return;
    this.#scheduled = true;
    endOfTurn(() => {
      this.#scheduled = false;
      this.pay();
    });
  }

  /** Pays on the connection that the peer will read first. */
  pay(): void {
    if (this.#owed.size === 0) return;
    const strands = this.#strands;
    const read =
      strands.find(({ idle }) => idle) ??
      strands.find(({ top }) => top instanceof Incoming) ??
      strands.find(({ calling }) => calling);
    // Elsewhere they lie unread, so once the sockets are full, the amounts add up here.
    const strand = read ?? strands.find(({ writer }) => writer.backlog === 0);
    if (!strand) return;
    if (!read) strand.onlyPayments = true;
    this.payOn(strand);
    strand.writer.commit();
  }

  /** Encodes all that is owed. The caller commits. */
  payOn({ writer }: PooledConnection): void {
    if (this.#owed.size === 0) return;
    for (const [{ owner, id }, amount] of this.#owed) {
      for (let left = amount; left > 0; left -= LARGEST_AMOUNT) {
        writer.words(DEC_STRONG, owner, id, Math.min(left, LARGEST_AMOUNT), 0);
      }
    }
    this.#owed.clear();
  }
}
