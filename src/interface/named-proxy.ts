// The proxy of an exposed object has no table, so it makes a method for each name that it is asked for. This part
// is with the interfaces because any of them may be sent an exposed object. `expose/` has the rest.
import type { AbstractBinder } from '../binder/abstract-binder.js';
import { standFor } from '../binder/senders.js';
import { CALL_BY_NAME, UNTYPED } from '../method/codes.js';
import { createFacade, type Member } from '../method/facade.js';
import { Method } from '../method/method.js';
import { InterfaceToken } from '../parcel/android/interface-token.js';
import { callMethod } from './outgoing.js';

/** The descriptor of every exposed object. */
export const EXPOSED = 'loopwire.Exposed';

/** The binders that `expose` has made, and the proxies of exposed objects. Both arrive wrapped. */
export const exposed = new WeakSet<object>();

type MemberFactory = (binder: AbstractBinder, key: string) => Member;

const proxies = new WeakMap<AbstractBinder, object>();

/** Serves a program that calls neither `expose` nor `wrap`. A stream comes as a value, and starts at its first read. */
let defaultFactory: MemberFactory = (binder, key) => {
  const method = new Method({ descriptor: EXPOSED, token: new InterfaceToken(key) }, key, 'call');
  return (...args) => {
    const result = callMethod(binder, method, args, undefined, CALL_BY_NAME | UNTYPED);
    return Object.assign(result, {
      async *[Symbol.asyncIterator]() {
        yield* (await result) as AsyncIterable<unknown>;
      },
    });
  };
};

/** Sets how the proxies that have no options make their methods. */
export function setDefaultMembers(factory: MemberFactory): void {
  defaultFactory = factory;
}

/** False for the names that `await`, JSON, test matchers and stores look for on any object, and call if it has them. */
export function isRemoteName(key: string): boolean {
  return !(key in Object.prototype) && !/^(__|@@|(then|toJSON|asymmetricMatch|hasAttribute)$)/.test(key);
}

/** A proxy that calls `binder` by name. Without `factory`, it is the same each time. */
export function namedProxy(binder: AbstractBinder, factory?: MemberFactory): object {
  const known = !factory && proxies.get(binder);
  if (known) return known;
  const members = new Map<string, Member>();
  let madeBy = factory;
  const proxy = new Proxy(createFacade(EXPOSED, binder, []), {
    get(facade, key) {
      if (!factory && madeBy !== defaultFactory) {
        madeBy = defaultFactory;
        members.clear();
      }
      let member = members.get(key as string);
      if (member) return member;
      if (typeof key !== 'string' || !isRemoteName(key)) return Reflect.get(facade, key);
      members.set(key, (member = madeBy!(binder, key)));
      return member;
    },
  });
  standFor(proxy, binder);
  // An assignment would not reach the object, so it must throw.
  exposed.add(Object.preventExtensions(proxy));
  if (!factory) proxies.set(binder, proxy);
  return proxy;
}
