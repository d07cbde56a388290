/** The base of loopwire's errors. `instanceof` also accepts the same class from another copy of loopwire. */
export abstract class LoopwireError extends Error {
  /** @internal Names the class in every copy, also after minifying. Only loopwire's own classes set it. */
  declare static readonly loopwireName?: string;

  /** @internal */
  static override [Symbol.hasInstance](value: unknown): boolean {
    if (super[Symbol.hasInstance](value)) return true;
    if (!(value instanceof Error) || !Object.hasOwn(this, 'loopwireName')) return false;
    for (let Class: unknown = value.constructor; Class; Class = Object.getPrototypeOf(Class)) {
      if ((Class as typeof this).loopwireName === this.loopwireName) return true;
    }
    return false;
  }
}
