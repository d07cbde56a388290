import { nextTurn } from '../../base/timers.js';
import type { FrameWriter } from '../frame-writer.js';
import type { ReferenceTable } from '../reference-table.js';

/**
 * Detects that a link has drained, for links that can only poll with a timer, which a hidden tab slows down.
 * It pings the peer: the reply comes once all that was written before it has left.
 */
export class BacklogProbe {
  readonly #writer: FrameWriter;
  readonly #table: ReferenceTable;
  readonly #onDrained: () => void;
  #running = false;
  #wanted = false;
  #written = false;

  /** Any live proxy in `table` serves for the ping. `onDrained` is called when the backlog may have fallen. */
  constructor(writer: FrameWriter, table: ReferenceTable, onDrained: () => void) {
    this.#writer = writer;
    this.#table = table;
    this.#onDrained = onDrained;
  }

  /** Says that something waits for the backlog to fall. */
  request(): void {
    this.#wanted = true;
    if (!this.#running) nextTurn(() => void this.#run());
    this.#running = true;
  }

  /** Bytes have been written. */
  wrote(): void {
    this.#written = true;
  }

  async #run(): Promise<void> {
    const target = this.#writer.backlog > 0 ? this.#table.proxies().find((proxy) => !proxy.death) : undefined;
    // A failed ping serves as well. If none can be sent, the link's own timer still runs.
    const answer = target?.pingBinder().catch(() => false);
    this.#writer.flush();
    this.#wanted = this.#written = false;
    await answer;
    this.#onDrained();
    this.#running = false;
    // Ping again only after a new write, so that a backlog that never falls causes no loop.
    if (this.#wanted && this.#written) this.request();
  }
}
