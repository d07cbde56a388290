import type { IncomingMessage, Server } from 'node:http';

type Test = (request: IncomingMessage) => boolean;
type RequestClass = new (...args: never[]) => object;

const IS_UPGRADE = /* @__PURE__ */ Symbol('is an upgrade');

/**
 * Once a server has an `'upgrade'` listener, Node gives it every request with an `Upgrade` header, such as the `h2c`
 * of `curl --http2`. This keeps such a request an ordinary one, unless it passes `own` (it is for a loopwire
 * listener) or `wanted` (some listener takes it). Returns the undo. It does nothing on a runtime with neither hook.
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
    declare [IS_UPGRADE]: boolean;
    declare method: string;

    // Once false, it stays false, even if a handler then changes the URL or adds a listener.
    get upgrade(): boolean {
      return (this[IS_UPGRADE] &&= this.method === 'CONNECT' || wanted(this as never));
    }

    set upgrade(value: boolean) {
      this[IS_UPGRADE] = value;
    }
  };
}
