/** Ids stay small integers, which engines keep off the heap. */
const LAST_ID = 2 ** 30 - 1;
const FIRST_SLOTS = 16;
/** An empty table keeps no more slots than this. */
const KEPT_SLOTS = 1024;

/**
 * The open outgoing calls, by ids that the table gives out. An id's low bits are its slot.
 * It is not a Map, because one whose keys come and go this fast keeps finished calls alive through its old tables.
 * The collector then takes a third of the time (`in-flight` in `bench/`).
 */
export class CallTable<Call> {
  size = 0;
  #ids = new Int32Array(FIRST_SLOTS);
  #calls = emptySlots<Call>(FIRST_SLOTS);
  #lastId = 0;

  /** Returns the id, which is never 0, and is not given again for a billion calls. */
  add(call: Call): number {
    if (++this.size * 2 > this.#ids.length) this.#resize(this.#ids.length * 2);
    let id = this.#lastId;
    do id = nextId(id);
    while (this.#ids[this.#slotOf(id)] !== 0);
    this.#put(id, call);
    return (this.#lastId = id);
  }

  has(id: number): boolean {
    return id !== 0 && this.#ids[this.#slotOf(id)] === id;
  }

  /** Removes a call and returns it, if it is there. */
  take(id: number): Call | undefined {
    if (!this.has(id)) return undefined;
    const slot = this.#slotOf(id);
    const call = this.#calls[slot];
    this.#ids[slot] = 0;
    this.#calls[slot] = undefined;
    if (--this.size === 0 && this.#ids.length > KEPT_SLOTS) this.#resize(FIRST_SLOTS);
    return call;
  }

  /** Removes all calls and returns them, by id. */
  takeAll(): Call[] {
    return Array.from(this.#ids.filter((id) => id !== 0).sort(), (id) => this.take(id)!);
  }

  #slotOf(id: number): number {
    return id & (this.#ids.length - 1);
  }

  #put(id: number, call: Call | undefined): void {
    const slot = this.#slotOf(id);
    this.#ids[slot] = id;
    this.#calls[slot] = call;
  }

  /** Doubling causes no collision: ids that differ in their low bits still differ with one bit more. */
  #resize(slots: number): void {
    const [ids, calls] = [this.#ids, this.#calls];
    this.#ids = new Int32Array(slots);
    this.#calls = emptySlots(slots);
    ids.forEach((id, slot) => id !== 0 && this.#put(id, calls[slot]));
  }
}

/** The call id or lane id after `id`. It wraps around, and is never 0. */
export function nextId(id: number): number {
  return id === LAST_ID ? 1 : id + 1;
}

function emptySlots<Call>(length: number): (Call | undefined)[] {
  return Array.from({ length }, () => undefined);
}
