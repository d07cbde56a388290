/** The same key in every copy of loopwire that a program loads. Its value tells the copies apart. */
const OWNER = /* @__PURE__ */ Symbol.for('loopwire.owner');
const THIS_COPY = {};

type Owned = { [OWNER]?: object } | null | undefined;

/** Records that `target`, and whatever inherits from it, belongs to this copy of loopwire. */
export function markOwned(target: object): void {
  Reflect.defineProperty(target, OWNER, { value: THIS_COPY, configurable: true });
}

/**
 * Marks the instances of a class that users can hold. Other copies of loopwire then recognize them, and Vue does not
 * wrap them in a Proxy, through which private fields cannot be reached. Call it in a static field, annotated as pure:
 * a static block would keep an unused class in a bundle.
 */
export function brand({ prototype }: { prototype: object }): true {
  markOwned(prototype);
  // The flag that Vue's markRaw() sets.
  Object.defineProperty(prototype, '__v_skip', { value: true, writable: true });
  return true;
}

/** Whether `value` belongs to any copy of loopwire. */
export function isBranded(value: unknown): boolean {
  return (value as Owned)?.[OWNER] !== undefined;
}

/** Whether `value` belongs to another copy of loopwire. */
export function isForeign(value: unknown): boolean {
  const owner = (value as Owned)?.[OWNER];
  return owner
    ? owner !== THIS_COPY
    : typeof value === 'object' && !!value && isRelease1Class(Object(Object.getPrototypeOf(value)));
}

/** Release 1 has no marks. These members identify its Bundle, Message, Handler, binders, Intent and Messenger. */
function isRelease1Class(prototype: object): boolean {
  return (
    'putSizeF' in prototype ||
    'sendToTarget' in prototype ||
    'watchEnd' in prototype ||
    'announceDeath' in prototype ||
    'filterEquals' in prototype ||
    ('writeToParcel' in prototype && 'getBinder' in prototype)
  );
}
