import { clearRawTimer, monotonicNow, rawTimer } from './timers.js';

/** The deadlines of one length. They expire in the order they were made, so one timer serves them all. */
interface Line {
  readonly length: number;
  first: Deadline | undefined;
  last: Deadline | undefined;
  timer: ReturnType<typeof rawTimer>;
}

const lines = new Map<number, Line>();
/** The line that was last left empty. It keeps its timer, let go of, as the next call is likely to want it. */
let spare: Line | undefined;

/** A timeout that seldom expires. A timer for each would cost more than its call (`in-flight` in `bench/`). */
export class Deadline {
  #at: number;
  readonly #expire: () => void;
  #line: Line | undefined;
  #previous: Deadline | undefined;
  #next: Deadline | undefined;

  /** Calls `expire` after `length` ms, and keeps a Node process alive until then. */
  constructor(length: number, expire: () => void) {
    this.#at = monotonicNow() + length;
    this.#expire = expire;
    const line = (this.#line = lines.get(length) ?? Deadline.#open(length));
    if (line === spare) {
      spare = undefined;
      line.timer.ref?.();
    }
    this.#previous = line.last;
    if (line.last) line.last.#next = this;
    else line.first = this;
    line.last = this;
  }

  /** Gives every deadline back the `time` for which this thread was frozen, up to its whole length. */
  static postponeAll(time: number): void {
    const now = monotonicNow();
    for (const { first, length } of lines.values()) {
      for (let each = first; each; each = each.#next) each.#at = Math.min(each.#at + time, now + length);
    }
  }

  cancel(): void {
    const line = this.#line;
    if (!line) return;
    const previous = this.#previous;
    const next = this.#next;
    this.#line = this.#previous = this.#next = undefined;
    if (previous) previous.#next = next;
    else line.first = next;
    if (next) next.#previous = previous;
    else line.last = previous;
    if (line.first) return;
    dropSpare();
    spare = line;
    line.timer.unref?.();
  }

  static #open(length: number): Line {
    const ring = (): void => {
      if (!line.first) return dropSpare();
      const now = monotonicNow();
      // First, so that an `expire` which throws does not leave the rest without a timer.
      line.timer = rawTimer(ring, Math.max(0, Math.ceil(line.first.#at - now)));
      for (let due: Deadline | undefined; (due = line.first) && due.#at <= now;) {
        due.cancel();
        due.#expire();
      }
    };
    const line: Line = { length, first: undefined, last: undefined, timer: rawTimer(ring, length) };
    lines.set(length, line);
    return line;
  }
}

function dropSpare(): void {
  if (!spare) return;
  clearRawTimer(spare.timer);
  lines.delete(spare.length);
  spare = undefined;
}
