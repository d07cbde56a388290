import { once } from 'node:events';
import type { AddressInfo, Server, Socket } from 'node:net';
import type { TlsOptions, TLSSocket } from 'node:tls';
import { IllegalArgumentError, TimeoutError } from '../../../base/errors.js';
import { startTimer } from '../../../base/timers.js';
import { NETWORK_DEFAULTS } from '../../../session/settings.js';
import { type Endpoint, explain, type Gate, type Listener } from '../endpoint.js';
import { fullWarning, MAX_REFUSALS, REFUSAL_TIMEOUT } from '../full-listener.js';
import { HANDSHAKE_TIMEOUT, type ListenOptions, MAX_CONNECTIONS } from '../options.js';
import { refusal } from './authentication.js';

/** A full backlog drops a TCP connection in silence, as an unreachable host does. */
export function explainNetworkWait(): string {
  return 'The server has not accepted the connection: it is unreachable or busy, or its backlog is full.';
}

export const NETWORK_ENDPOINT_DEFAULTS: Endpoint['defaults'] = {
  dial: NETWORK_DEFAULTS,
  listen: { heartbeatTimeout: NETWORK_DEFAULTS.heartbeatTimeout, sendStacks: false, inertErrors: true },
};

/** The host and port of `url`, as `net` takes them. */
export function placeOf(url: URL): { host: string; port: number } {
  // A URL drops the port that is usual for its scheme.
  const port = url.port === '' ? (url.protocol === 'wss:' ? 443 : 80) : Number(url.port);
  return { host: url.hostname.replace(/^\[|\]$/g, ''), port };
}

/** The `tls` option of a listener that makes its own TLS server. */
export function serverTlsOptions(url: URL, { tls }: ListenOptions): TlsOptions {
  if (tls && ((tls.key && tls.cert) || tls.pfx || tls.SNICallback)) return tls;
  throw new IllegalArgumentError(
    `A ${url.protocol}// listener needs its key and certificate: { tls: { key, cert } }.`,
  );
}

/** A TCP, TLS or HTTP server of our own. It bounds the connections that are still in those protocols' handshakes. */
export class NetworkServer implements Listener {
  address = '';
  readonly #server: Server;
  /** By the connection's addresses, which a TLS socket shares with the plain one beneath it. */
  readonly #arriving = new Map<string, { socket: Socket; full: boolean; cancel(): void }>();
  #admitted = 0;

  constructor(server: Server, options: ListenOptions, gate: Gate) {
    const { handshakeTimeout = HANDSHAKE_TIMEOUT, maxConnections = MAX_CONNECTIONS } = options;
    this.#server = server;
    // A full worker of a cluster lets Node pass the connection to another worker.
    const { isWorker } = process.getBuiltinModule('node:cluster') as { isWorker?: boolean };
    server.maxConnections = maxConnections + (isWorker ? 0 : MAX_REFUSALS);
    server.on('drop', () => gate.warn(fullWarning(maxConnections)));
    server.prependListener('connection', (socket) => {
      const key = keyOf(socket);
      const full = this.#admitted >= maxConnections;
      if (full) gate.warn(fullWarning(maxConnections));
      else this.#admitted++;
      const expire = (): void => {
        const who = `A client at ${socket.remoteAddress}`;
        socket.destroy();
        if (full) return;
        gate.warn(
          new TimeoutError(
            `${who} did not finish its handshake in ${handshakeTimeout} ms (handshakeTimeout).`,
          ),
        );
      };
      const arrival = {
        socket,
        full,
        cancel: startTimer(expire, full ? REFUSAL_TIMEOUT : handshakeTimeout, false),
      };
      this.#arriving.set(key, arrival);
      socket.unref().once('close', () => {
        if (!full) this.#admitted--;
        arrival.cancel();
        if (this.#arriving.get(key) === arrival) this.#arriving.delete(key);
      });
    });
    server.on('secureConnection', (socket: TLSSocket) => socket.disableRenegotiation());
    server.on('tlsClientError', (cause: NodeJS.ErrnoException & { reason?: string }, socket: TLSSocket) => {
      // To connect and leave is no fault.
      const why =
        socket.authorizationError ??
        (cause.code === 'ECONNRESET' ? undefined : (cause.reason ?? cause.message));
      if (why)
        gate.warn(refusal(socket.remoteAddress, `its TLS handshake failed (${String(why)})`, { cause }));
      socket.destroy();
    });
    server.once('listening', () => server.on('error', (error) => gate.warn(error)));
  }

  async listen(url: URL): Promise<this> {
    // Not exclusive, so that the workers of a cluster share the port.
    const listening = once(this.#server.listen({ ...placeOf(url), backlog: 4096 }), 'listening');
    await explain(`Cannot listen on ${url.href}`, listening);
    this.address = addressOf(url, (this.#server.address() as AddressInfo).port);
    return this;
  }

  /** Says that `socket` has become a link, whose own handshake has its own deadline. False if there is no room for it. */
  handOver(socket: Socket): boolean {
    const key = keyOf(socket);
    const arrival = this.#arriving.get(key);
    arrival?.cancel();
    this.#arriving.delete(key);
    return !arrival?.full;
  }

  close(): void {
    this.#server.close();
    for (const { socket } of this.#arriving.values()) socket.destroy();
  }

  keepAlive(alive: boolean): void {
    this.#server[alive ? 'ref' : 'unref']();
  }
}

/** `url` with its real port, which is spelled out even where it is the usual one. */
export function addressOf({ protocol, hostname, pathname }: URL, port: number): string {
  return `${protocol}//${hostname}:${port}${pathname === '/' ? '' : pathname}`;
}

function keyOf({ remoteAddress, remotePort, localAddress }: Socket): string {
  return `${remoteAddress} ${remotePort} ${localAddress}`;
}
