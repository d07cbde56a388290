/** What can wait in a `Line`, in one at a time. */
export class Queued<Self> {
  previous: Self | undefined;
  next: Self | undefined;
  /** Takes it out of the line in which it waits, if any. */
  line: { remove(item: Self): void } | undefined;
}

/** First come, first served, and anyone may leave at no cost. */
export class Queue<Item extends Queued<Item>> {
  first: Item | undefined;
  #last: Item | undefined;

  push(item: Item): void {
    item.line = this;
    item.previous = this.#last;
    if (this.#last) this.#last.next = item;
    else this.first = item;
    this.#last = item;
  }

  remove(item: Item): void {
    const { previous, next } = item;
    item.line = item.previous = item.next = undefined;
    if (previous) previous.next = next;
    else this.first = next;
    if (next) next.previous = previous;
    else this.#last = previous;
  }
}
