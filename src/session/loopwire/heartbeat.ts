import { monotonicNow, nextTurn, startTimer } from '../../base/timers.js';

/** How many checks are made in one timeout. */
const CHECKS = 4;

/**
 * Detects a peer that has gone silent, and sends heartbeats so that the peer does not take this end for dead.
 *
 * It counts checks, not time: an end whose own event loop was blocked has not read its input yet, and must not blame
 * the peer. It also sends a heartbeat from `heard`, since browsers slow the timers of hidden pages.
 */
export class Heartbeat {
  readonly #peerTimeout: number;
  readonly #beat: () => void;
  #silentChecks = 0;
  #lastWrite = monotonicNow();
  #cancel: (() => void) | undefined;

  constructor(timeout: number, peerTimeout: number, beat: () => void, onSilence: () => void) {
    this.#peerTimeout = peerTimeout;
    this.#beat = beat;
    const check = (): void => {
      this.#cancel = startTimer(check, timeout / CHECKS, false);
      // The first check may come just after the peer was heard, so it does not count.
      if (++this.#silentChecks <= CHECKS) beat();
      // Timers run before input is read, and some may be waiting.
      else nextTurn(() => this.#silentChecks > CHECKS && onSilence());
    };
    if (timeout < Infinity) this.#cancel = startTimer(check, timeout / CHECKS, false);
  }

  /** Bytes have arrived. */
  heard(): void {
    this.#silentChecks = 0;
    if (monotonicNow() - this.#lastWrite > this.#peerTimeout / CHECKS / 2) this.#beat();
  }

  /** Bytes have been written. */
  wrote(): void {
    this.#lastWrite = monotonicNow();
  }

  stop(): void {
    this.#cancel?.();
  }
}
