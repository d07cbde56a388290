import { nextTurn } from '../../base/timers.js';
import type { AbstractBinder } from '../../binder/abstract-binder.js';
import type { FrameWriter } from '../frame-writer.js';

/**
 * Finds out that a link has drained when the link has only a timer for that, which a hidden tab slows to a crawl.
 * It pings the peer: the reply comes once all that was written before it has left.
 */
export class BacklogProbe {
  readonly #writer: FrameWriter;
  readonly #target: () => AbstractBinder | undefined;
  readonly #progressed: () => void;
  #running = false;
  #wanted = false;
  #written = false;

  /** `target` gives any object of the peer's. `progressed` is called when the backlog is worth another look. */
  constructor(writer: FrameWriter, target: () => AbstractBinder | undefined, progressed: () => void) {
    this.#writer = writer;
    this.#target = target;
    this.#progressed = progressed;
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
    const target = this.#writer.backlog > 0 ? this.#target() : undefined;
    // A refusal is an answer too. If the ping cannot be sent, the link's timer remains.
    const answer = target?.pingBinder().catch(() => false);
    this.#writer.flush();
    this.#wanted = this.#written = false;
    await answer;
    this.#progressed();
    this.#running = false;
    // Only a write since the ping calls for another, so a backlog that stays causes no loop.
    if (this.#wanted && this.#written) this.request();
  }
}
