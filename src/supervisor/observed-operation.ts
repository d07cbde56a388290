import type { Operation } from '../binder/pending-call.js';
import type { StreamOpening } from '../interface/stream/stream-reader.js';
import type { Parcel } from '../parcel/parcel.js';

/** `operation`, with a function that is called when its call settles. Unlike `finally`, that adds no promise or delay. */
export class ObservedOperation<T> implements Operation<T> {
  readonly name: string;
  readonly flags: number;
  readonly readsCompact: boolean;
  readonly stream: StreamOpening['stream'] | undefined;
  readonly #operation: Operation<T>;
  readonly #onSettled: (operation: Operation<T>) => void;

  constructor(operation: Operation<T>, onSettled: (operation: Operation<T>) => void) {
    this.name = operation.name;
    this.flags = operation.flags;
    this.readsCompact = operation.readsCompact === true;
    this.stream = (operation as Partial<StreamOpening>).stream;
    this.#operation = operation;
    this.#onSettled = onSettled;
  }

  read(reply: Parcel): T {
    return this.#operation.read(reply);
  }

  explain(failure: unknown): unknown {
    return this.#operation.explain ? this.#operation.explain(failure) : failure;
  }

  settled(): void {
    this.#operation.settled?.();
    this.#onSettled(this);
  }
}
