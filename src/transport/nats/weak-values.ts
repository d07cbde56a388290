import { Finalizer } from '../../base/finalizer.js';

/** A map that forgets an entry once nothing else holds its value. */
export class WeakValues<Value extends object> {
  readonly #references = new Map<string, WeakRef<Value>>();
  readonly #collected = new Finalizer<string>((key) => {
    if (!this.get(key)) this.#references.delete(key);
  });

  get(key: string): Value | undefined {
    return this.#references.get(key)?.deref();
  }

  /** Stores `value`, and returns it. */
  add(key: string, value: Value): Value {
    this.#references.set(key, new WeakRef(value));
    this.#collected.register(value, key);
    return value;
  }
}
