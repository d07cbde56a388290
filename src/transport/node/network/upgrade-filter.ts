import type { IncomingMessage, Server } from 'node:http';

type Test = (request: IncomingMessage) => boolean;
type RequestClass = new (...args: never[]) => object;

const ASKS = /* @__PURE__ */ Symbol('asks for an upgrade');

/**
 * Once a server has an `'upgrade'` listener, Node gives it every request with an `Upgrade` header, such as the `h2c`
 * of `curl --http2`. This keeps those requests ordinary ones, unless they are `own` or some listener has `wanted`
 * them. Returns the undo. On a runtime that allows neither way, it does nothing.
 */
export function filterUpgrades(server: Server, own: Test, wanted: Test): () => void {
  const fields = server as unknown as Record<string | symbol, unknown>;
  const replace = (key: string | symbol, replacement: unknown): (() => void) => {
    const original = fields[key];
    fields[key] = replacement;
    return () => {
      if (fields[key] === replacement) fields[key] = original;
    };
  };

  const callback = fields.shouldUpgradeCallback as Test | undefined;
  if (typeof callback === 'function') {
    const filtered: Test = (request) => own(request) || (callback.call(server, request) && wanted(request));
    return replace('shouldUpgradeCallback', filtered);
  }

  // Node 20 has no such callback. It reads `upgrade` of a request, whose class is the server's IncomingMessage option.
  const key = Object.getOwnPropertySymbols(server).find(
    ({ description }) => description === 'IncomingMessage',
  );
  if (!key || typeof fields[key] !== 'function') return () => undefined;
  return replace(key, filteredClass(fields[key] as RequestClass, wanted));
}

function filteredClass(Base: RequestClass, wanted: Test): RequestClass {
  return class IncomingMessage extends Base {
    declare [ASKS]: boolean;
    declare method: string;

    // A no is final, also if a handler then changes the URL or adds a listener.
    get upgrade(): boolean {
      return (this[ASKS] &&= this.method === 'CONNECT' || wanted(this as never));
    }

    set upgrade(asks: boolean) {
      this[ASKS] = asks;
    }
  };
}
