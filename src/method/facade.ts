import { findBinder, standFor } from '../binder/senders.js';
import { define } from '../parcel/js/error-parts.js';

/** One method of an emitter or a proxy. */
export type Member = (...args: unknown[]) => unknown;

/** The prototype of emitters and proxies. Turning one into a string must not call a remote `toString`. */
const FACADE: object = /* @__PURE__ */ disposable({
  [Symbol.toPrimitive](this: { [Symbol.toStringTag]: string }): string {
    return `[object ${this[Symbol.toStringTag]}]`;
  },
});

/** Lets `using` release `reference`, or whatever inherits from it. */
export function disposable<T extends object>(reference: T): T {
  // Where the symbol is missing, compilers use this one.
  return Object.defineProperty(reference, Symbol.dispose ?? Symbol.for('Symbol.dispose'), {
    value(this: object): void {
      findBinder(this)?.release();
    },
  });
}

/** Whether `value` is an emitter or a proxy. */
export function isFacade(value: unknown): boolean {
  return Object.prototype.isPrototypeOf.call(FACADE, value as object);
}

/** An emitter or proxy: an object whose only members are the declared methods, and that stands for `target`. */
export function createFacade(name: string, target: object, members: Iterable<[string, Member]>): object {
  const facade = Object.create(FACADE, { [Symbol.toStringTag]: { value: name } }) as object;
  for (const [key, member] of members) {
    if (key === 'then') defineThen(facade, member);
    else define(facade, key, member, true);
  }
  standFor(facade, target);
  return facade;
}

/**
 * Defines a method that is named `then`, and keeps the facade safe to await. `await` calls `then` with two nameless
 * built-in functions. Such a call sends nothing, and resolves to the facade itself.
 */
function defineThen(facade: object, member: Member): void {
  let hidden = false;
  const then: Member = (...args) => {
    if (args.length !== 2 || !args.every(isResolver)) return member(...args);
    hidden = true;
    (args[0] as Member)(facade);
    hidden = false;
    return undefined;
  };
  Object.defineProperty(facade, 'then', { get: () => (hidden ? undefined : then), enumerable: true });
}

function isResolver(value: unknown): boolean {
  return typeof value === 'function' && !value.name && /\{\s*\[native code]\s*}$/.test(String(value));
}

/** The `keys` for which `receiver` has no method. What every object inherits, such as `toString`, does not count. */
export function missingMethods(receiver: object, keys: string[]): string[] {
  return keys.filter((key) => {
    const member: unknown = Reflect.get(receiver, key);
    if (typeof member !== 'function') return true;
    return key === 'constructor'
      ? !Object.hasOwn(receiver, key)
      : member === Reflect.get(Object.prototype, key);
  });
}
