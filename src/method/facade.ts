import { standFor } from '../binder/senders.js';

type Member = (...args: unknown[]) => unknown;

/** What emitters and proxies inherit, so that turning one into text calls none of its methods. */
const FACADE: object = {
  [Symbol.toPrimitive](this: { [Symbol.toStringTag]: string }): string {
    return `[object ${this[Symbol.toStringTag]}]`;
  },
};

/** Whether `value` is an emitter or a proxy. */
export function isFacade(value: unknown): boolean {
  return Object.prototype.isPrototypeOf.call(FACADE, value as object);
}

/** An emitter or proxy: an object whose only members are the declared methods, and that stands for `target`. */
export function createFacade(name: string, target: object, members: Iterable<[string, Member]>): object {
  const facade = Object.create(FACADE, { [Symbol.toStringTag]: { value: name } }) as object;
  for (const [key, member] of members) {
    if (key === 'then') defineThen(facade, member);
    else
      Object.defineProperty(facade, key, {
        value: member,
        enumerable: true,
        writable: true,
        configurable: true,
      });
  }
  standFor(facade, target);
  return facade;
}

/** `await` calls `then` with two nameless built-in functions. They get the facade itself, and nothing is sent. */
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

/** Whether `receiver` has the method `key`, apart from what every object has. */
export function hasMethod(receiver: object, key: string): boolean {
  const member: unknown = Reflect.get(receiver, key);
  if (typeof member !== 'function') return false;
  return key === 'constructor' ? Object.hasOwn(receiver, key) : member !== Reflect.get(Object.prototype, key);
}
