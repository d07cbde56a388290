import { isInstance } from '../../base/builtins.js';
import { monotonicNow, nextTurn } from '../../base/timers.js';

/** The largest batch that takes the shortcut. */
const CAPACITY = 16 * 1024;
/** Milliseconds for which an answer is looked for. It has to cover the waking of a sleeping thread. */
const PATIENCE = 0.15;
/** Where looking does not pay, it is tried once in 2 to this power writes. */
const MOST_MISSES = 9;

const HEADER_SIZE = 8;
const [STATE, LENGTH] = [0, 1];
/** Besides these, the state may be a ticket: the reader is looking, and has had that many posted batches. */
const [CLOSED, FULL] = [-1, -2];
const TICKETS = 2 ** 30;

class Slot {
  readonly words: Int32Array;
  readonly bytes: Uint8Array;

  constructor(memory: SharedArrayBuffer) {
    this.words = new Int32Array(memory, 0, 2);
    this.bytes = new Uint8Array(memory, HEADER_SIZE);
  }
}

/**
 * Lets two threads in quick conversation skip `postMessage`, most of whose time goes on waking the reader
 * (`npm run bench -- thread-round-trip`). After a write, an end looks into a slot of shared memory on each turn of
 * its event loop, for a moment. A small batch that is written in that moment goes there. All others are posted.
 */
export class Shortcut {
  /** This end's slot, for the other end's `connect`. */
  readonly memory = new SharedArrayBuffer(HEADER_SIZE + CAPACITY);
  readonly #mine = new Slot(this.memory);
  readonly #copy = new Uint8Array(CAPACITY);
  readonly #receive: (bytes: Uint8Array) => void;
  #theirs: Slot | undefined;
  #posted = 0;
  #arrived = 0;
  #open = false;
  #scheduled = false;
  #deadline = 0;
  #misses = 0;
  #skips = 0;

  constructor(receive: (bytes: Uint8Array) => void) {
    this.#receive = receive;
    this.#mine.words[STATE] = CLOSED;
  }

  connect(memory: unknown): void {
    if (isInstance(memory, SharedArrayBuffer)) this.#theirs = new Slot(memory);
  }

  /** Hands `bytes[0, length)` over if the other end is looking, and no posted batch would be overtaken. */
  offer(bytes: Uint8Array, length: number): boolean {
    const slot = this.#theirs;
    if (!slot || length > slot.bytes.length) return false;
    this.#expectAnswer();
    const ticket = this.#posted;
    if (Atomics.load(slot.words, STATE) !== ticket) return false;
    slot.bytes.set(bytes.subarray(0, length));
    slot.words[LENGTH] = length;
    return Atomics.compareExchange(slot.words, STATE, ticket, FULL) === ticket;
  }

  /** Counts a batch that is posted. */
  posting(): void {
    this.#posted = (this.#posted + 1) % TICKETS;
  }

  /** Counts a posted batch that has arrived. Call it before the batch is read. */
  arriving(): void {
    this.collect();
    this.#arrived = (this.#arrived + 1) % TICKETS;
  }

  /** Stops looking, and delivers what is in the slot. */
  collect(): void {
    if (!this.#open) return;
    this.#open = false;
    const { words, bytes } = this.#mine;
    if (Atomics.exchange(words, STATE, CLOSED) !== FULL) return;
    const length = words[LENGTH]!;
    // The reader may write, which opens the slot again.
    this.#copy.set(bytes.subarray(0, length));
    this.#receive(this.#copy.subarray(0, length));
  }

  #expectAnswer(): void {
    if (this.#open || this.#skips-- > 0) return;
    this.#open = true;
    this.#deadline = monotonicNow() + PATIENCE;
    Atomics.store(this.#mine.words, STATE, this.#arrived);
    this.#lookSoon();
  }

  #lookSoon(): void {
    if (!this.#scheduled) nextTurn(this.#look);
    this.#scheduled = true;
  }

  readonly #look = (): void => {
    this.#scheduled = false;
    if (!this.#open) return;
    const answered = Atomics.load(this.#mine.words, STATE) === FULL;
    if (!answered && monotonicNow() < this.#deadline) return this.#lookSoon();
    // Looking in vain costs time that a peer on the same core needs.
    this.#misses = answered ? Math.max(this.#misses - 1, 0) : Math.min(this.#misses + 1, MOST_MISSES);
    this.#skips = answered ? 0 : 2 ** (this.#misses - 1) - 1;
    this.collect();
  };
}
