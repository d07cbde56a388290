import type { IncomingMessage, Server } from 'node:http';
import type { Socket } from 'node:net';
import { RemoteError } from '../../../base/errors.js';
import { filterUpgrades } from './upgrade-filter.js';

export type UpgradeHandler = (request: IncomingMessage, socket: Socket, head: Buffer) => void;

/** On an `'upgrade'` listener of any copy of this package: the function that says which requests it takes. */
const TAKES = /* @__PURE__ */ Symbol.for('loopwire.takesUpgrade');
type Takes = (request: IncomingMessage) => boolean;

interface Router {
  /** A path whose listener has closed has no handler. It is answered with 404 while other listeners are open. */
  readonly routes: Map<string, UpgradeHandler | undefined>;
  readonly detach: () => void;
}

const routers = new WeakMap<Server, Router>();

/** Gives `handler` the WebSocket upgrades of `path`, and leaves every other request as it was. Returns the undo. */
export function routeUpgrades(server: Server, path: string, handler: UpgradeHandler): () => void {
  const router = routers.get(server) ?? attachRouter(server);
  const { routes } = router;
  if (routes.get(path)) {
    throw new RemoteError(`Cannot listen on ${path}: this server has a listener there (EADDRINUSE)`, {
      code: 'EADDRINUSE',
    });
  }
  routers.set(server, router);
  routes.set(path, handler);
  return () => {
    routes.set(path, undefined);
    if ([...routes.values()].some(Boolean)) return;
    routers.delete(server);
    router.detach();
  };
}

function attachRouter(server: Server): Router {
  const routes: Router['routes'] = new Map();
  const pathOf = ({ url = '', headers }: IncomingMessage): string =>
    headers.upgrade?.toLowerCase() === 'websocket' ? url.split('?')[0]! : '';
  const takes: Takes = (request) => routes.get(pathOf(request)) !== undefined;
  const leftToOthers = new WeakSet<IncomingMessage>();

  const dispatch: UpgradeHandler = (request, socket, head) => {
    const handler = routes.get(pathOf(request));
    if (handler) handler(request, socket, head);
    // Node leaves an upgrade that no one answers open for ever.
    else if (!leftToOthers.has(request) && server.listenerCount('upgrade') === 1)
      refuseUpgrade(socket, '404 Not Found');
  };
  server.on('upgrade', Object.assign(dispatch, { [TAKES]: takes }));
  const unfilter = filterUpgrades(server, takes, (request) => {
    const listeners = server.listeners('upgrade') as { [TAKES]?: Takes }[];
    if (listeners.some((listener) => listener[TAKES]?.(request) ?? true)) leftToOthers.add(request);
    return leftToOthers.has(request) || (listeners.length === 1 && routes.has(pathOf(request)));
  });
  return {
    routes,
    detach() {
      routes.clear();
      server.off('upgrade', dispatch);
      unfilter();
    },
  };
}

export function refuseUpgrade(socket: Socket, status: string): void {
  const destroy = (): unknown => socket.destroy();
  socket
    .on('error', destroy)
    .end(`HTTP/1.1 ${status}\r\nConnection: close\r\nContent-Length: 0\r\n\r\n`, destroy);
}
