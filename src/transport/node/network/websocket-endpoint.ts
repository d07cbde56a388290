import { once } from 'node:events';
import type { Server as HttpServer, RequestListener } from 'node:http';
import type { Socket } from 'node:net';
import type { ClientOptions, WebSocket } from 'ws';
import { IllegalArgumentError, SecurityError } from '../../../base/errors.js';
import { printable } from '../../../base/printable.js';
import type { Link } from '../../../session/link.js';
import { MESSAGE_SIZE, WebSocketLink } from '../../web/websocket-link.js';
import { type Endpoint, explain, type Gate, type Listener } from '../endpoint.js';
import type { ConnectOptions, ListenOptions } from '../options.js';
import { type CertificatePolicy, networkAuthenticatorOf, refusal } from './authentication.js';
import {
  addressOf,
  explainNetworkWait,
  NETWORK_ENDPOINT_DEFAULTS,
  NetworkServer,
  serverTlsOptions,
} from './network-server.js';
import { originCheckOf } from './origin-check.js';
import { tlsRefusal } from './tls-refusal.js';
import { refuseUpgrade, routeUpgrades, type UpgradeHandler } from './upgrade-routes.js';

/** What bounds a peer's use of memory in `ws`. Its own answers to pings would pile up for a peer that does not read. */
const LIMITS = { maxPayload: MESSAGE_SIZE, maxFragments: 1024, perMessageDeflate: false, autoPong: false };

/** `ws://` and `wss://`. */
export function webSocketEndpoint(url: URL): Endpoint {
  return {
    defaults: NETWORK_ENDPOINT_DEFAULTS,
    dial: (options, signal) =>
      explain(`Cannot connect to ${url.origin}${url.pathname}`, dial(url, options, signal)),
    explainWait: explainNetworkWait,
    listen: (options, gate) =>
      options.server === undefined
        ? listenAlone(url, options, gate)
        : attach(options.server, url, options, gate),
  };
}

async function dial(url: URL, { tls, headers }: ConnectOptions, signal: AbortSignal): Promise<Link> {
  const { WebSocket } = await import('ws');
  let status: number | undefined;
  let secured: Socket | undefined;
  const socket = new WebSocket(url, {
    ...(tls as ClientOptions),
    ...LIMITS,
    headers,
    finishRequest(request) {
      request.once('socket', (raw) => raw.once('secureConnect', () => (secured = raw)));
      request.prependOnceListener('response', (response) => (status = response.statusCode));
      request.end();
    },
  });
  const link = linkOf(socket);
  try {
    await once(socket, 'open', { signal });
    return link;
  } catch (cause) {
    const heard = secured?.bytesRead;
    link.close(cause as Error);
    if (status === 401 || status === 403) {
      throw new SecurityError(`${url.origin} refused this client with HTTP status ${status}.`, { cause });
    }
    throw heard === 0 ? tlsRefusal(cause) : cause;
  }
}

function linkOf(socket: WebSocket): WebSocketLink {
  socket.on('ping', (data) => {
    if (socket.bufferedAmount < MESSAGE_SIZE) socket.pong(data);
  });
  return new WebSocketLink(socket);
}

async function listenAlone(url: URL, options: ListenOptions, gate: Gate): Promise<Listener> {
  const upgrade = await upgraderOf(url, options, options.tls, gate, (socket) => listener.handOver(socket));
  const refuse: RequestListener = ({ headers }, response) =>
    void response.writeHead(headers.upgrade ? 404 : 426, { Connection: 'close', Upgrade: 'websocket' }).end();
  const server =
    url.protocol === 'ws:'
      ? (await import('node:http')).createServer(refuse)
      : (await import('node:https')).createServer(serverTlsOptions(url, options), refuse);
  const listener = new NetworkServer(server, options, gate);
  routeUpgrades(server, url.pathname, upgrade);
  return listener.listen(url);
}

/** The user's server keeps its own port, limits and life. */
async function attach(server: HttpServer, url: URL, options: ListenOptions, gate: Gate): Promise<Listener> {
  if (typeof server?.address !== 'function' || typeof server.on !== 'function') {
    throw new IllegalArgumentError(
      'server must be an http.Server or an https.Server, such as app.listen() returns.',
    );
  }
  const secure = 'addContext' in server;
  if (secure !== (url.protocol === 'wss:') || options.tls) {
    throw new IllegalArgumentError(
      `The server decides about TLS, so its address begins with ${secure ? 'wss' : 'ws'}://, and it takes no tls option.`,
    );
  }
  // A TLS server keeps these settings as its own fields.
  const upgrade = await upgraderOf(url, options, server as CertificatePolicy, gate);
  return {
    get address() {
      const bound = server.address();
      if (bound && typeof bound === 'object') return addressOf(url, bound.port);
      return url.href;
    },
    close: routeUpgrades(server, url.pathname, upgrade),
    keepAlive: () => undefined,
  };
}

async function upgraderOf(
  url: URL,
  options: ListenOptions,
  tls: CertificatePolicy | undefined,
  gate: Gate,
  admit: (socket: Socket) => boolean = () => true,
): Promise<UpgradeHandler> {
  const authenticator = networkAuthenticatorOf(options, tls);
  const allows = originCheckOf(url, options);
  const { WebSocketServer } = await import('ws');
  const upgrader = new WebSocketServer({ ...LIMITS, noServer: true, clientTracking: false });

  return (request, socket, head) => {
    // Browsers always send an origin. Other clients can claim any, so they need none.
    const origin = request.headers.origin ?? (request.headers['sec-websocket-origin'] as string | undefined);
    let allowed = false;
    let failure: ErrorOptions | undefined;
    try {
      allowed = origin === undefined || allows(origin, request);
    } catch (cause) {
      failure = { cause };
    }
    if (!allowed) {
      const why = `its origin ${printable(JSON.stringify(origin?.slice(0, 200)) ?? 'undefined')} is not among the listener's origins`;
      gate.warn(refusal(socket.remoteAddress, why, failure));
      refuseUpgrade(socket, '403 Forbidden');
      return;
    }
    upgrader.handleUpgrade(request, socket, head, (webSocket) => {
      if (admit(socket)) gate.accept(linkOf(webSocket), authenticator(socket, request));
      else gate.refuse(linkOf(webSocket));
    });
  };
}
