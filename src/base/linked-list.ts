/** An item that a `LinkedList` can hold. It is in one list at most, and only that list writes these fields. */
export class ListItem<Self extends ListItem<Self>> {
  previous: Self | undefined;
  next: Self | undefined;
  /** The list that holds this item now, if any. */
  list: LinkedList<Self> | undefined;
}

/** A first-in, first-out list whose items carry their own links. Any item can be removed in constant time. */
export class LinkedList<Item extends ListItem<Item>> {
  first: Item | undefined;
  #last: Item | undefined;

  push(item: Item): void {
    item.list = this;
    item.previous = this.#last;
    if (this.#last) this.#last.next = item;
    else this.first = item;
    this.#last = item;
  }

  /** Removes `item`, which must be in this list. */
  remove(item: Item): void {
    const { previous, next } = item;
    item.list = item.previous = item.next = undefined;
    if (previous) previous.next = next;
    else this.first = next;
    if (next) next.previous = previous;
    else this.#last = previous;
  }
}
