import type { Message } from '../message/message.js';

/** The queue's order. Messages sent to the front come first, the newest leading. The rest go by due time, then arrival. */
export function precedes(a: Message, b: Message): boolean {
  return a.when === b.when || a.order < 0 || b.order < 0 ? a.order < b.order : a.when < b.when;
}

/** Calls `action` for each message of the linked list that starts at `head`. */
export function forEachInRun(head: Message | null, action: (message: Message) => void): void {
  for (let message = head; message !== null; message = message.next) action(message);
}

/**
 * Messages in due order. Most arrive in order, so they are kept as sorted runs, each a linked list, and only the
 * head of each run sits in a binary heap. A steady stream costs constant time, and anything else logarithmic.
 */
export class MessageHeap {
  /** Slots past `#runCount` hold null. The array only shrinks when large, so that a stream does not reallocate it. */
  readonly #heap: (Message | null)[] = [null];
  #runCount = 0;
  /** The end of the run that is being added to. */
  #last: Message | null = null;

  /** The earliest message. */
  first(): Message | null {
    return this.#heap[0] as Message | null;
  }

  add(message: Message): void {
    const last = this.#last;
    this.#last = message;
    if (last !== null && precedes(last, message)) {
      last.next = message;
      message.previous = last;
    } else {
      this.#heap[this.#runCount] = message;
      this.#sift(message, this.#runCount++);
    }
  }

  delete(message: Message): void {
    const { previous, next } = message;
    // The `previous` of a run's head is its slot in the heap.
    const isHead = typeof previous === 'number';
    if (message === this.#last) this.#last = isHead ? null : previous;
    message.previous = message.next = null;
    if (!isHead) {
      previous!.next = next;
      if (next !== null) next.previous = previous;
    } else if (next !== null) {
      this.#sift(next, previous);
    } else {
      const heap = this.#heap;
      const runs = --this.#runCount;
      const last = heap[runs]!;
      heap[runs] = null;
      if (previous < runs) this.#sift(last, previous);
      if (runs === 0 && heap.length > 1024) heap.length = 1;
    }
  }

  /** Calls `action` for every message, in no order. */
  forEach(action: (message: Message) => void): void {
    for (let slot = 0; slot < this.#runCount; slot++) forEachInRun(this.#heap[slot]!, action);
  }

  /** Puts `head` in the free `slot`, or as far above or below it as the order demands. */
  #sift(head: Message, slot: number): void {
    const heap = this.#heap as Message[];
    for (;;) {
      let other = (slot - 1) >> 1;
      if (slot === 0 || !precedes(head, heap[other]!)) {
        other = 2 * slot + 1;
        if (other + 1 < this.#runCount && precedes(heap[other + 1]!, heap[other]!)) other++;
        if (other >= this.#runCount || !precedes(heap[other]!, head)) break;
      }
      (heap[slot] = heap[other]!).previous = slot;
      slot = other;
    }
    (heap[slot] = head).previous = slot;
  }
}
