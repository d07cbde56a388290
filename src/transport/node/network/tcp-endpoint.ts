import { once } from 'node:events';
import { connect, createServer, isIP, type Socket } from 'node:net';
import type { Link, LinkPeer } from '../../../session/link.js';
import { type Endpoint, explain, type Gate, type Listener } from '../endpoint.js';
import type { ConnectOptions, ListenOptions } from '../options.js';
import { SocketLink } from '../socket/socket-link.js';
import { networkAuthenticatorOf } from './authentication.js';
import {
  explainNetworkWait,
  NETWORK_ENDPOINT_DEFAULTS,
  NetworkServer,
  placeOf,
  serverTlsOptions,
} from './network-server.js';
import { tlsRefusal } from './tls-refusal.js';

/** `tcp://` and `tls://`. */
export function tcpEndpoint(url: URL): Endpoint {
  return {
    defaults: NETWORK_ENDPOINT_DEFAULTS,
    dial: (options, signal) => explain(`Cannot connect to ${url.href}`, dial(url, options, signal)),
    explainWait: explainNetworkWait,
    listen: (options, gate) => listen(url, options, gate),
  };
}

async function dial(url: URL, { tls }: ConnectOptions, signal: AbortSignal): Promise<Link> {
  const place = placeOf(url);
  if (url.protocol === 'tcp:') {
    const link = new SocketLink((onread) => connect({ ...place, noDelay: true, onread }));
    await connected(link.socket, 'connect', signal);
    return link;
  }
  const { connect: connectSecurely } = await import('node:tls');
  // Node names no server unless it is told to, and an IP address is not allowed there.
  const socket = connectSecurely({ servername: isIP(place.host) ? undefined : place.host, ...tls, ...place });
  await connected(socket, 'secureConnect', signal);
  return new TlsClientLink(() => socket.setNoDelay());
}

async function connected(socket: Socket, event: string, signal: AbortSignal): Promise<void> {
  try {
    await once(socket, event, { signal });
  } catch (error) {
    socket.destroy();
    throw error;
  }
}

/** Under TLS 1.3 a client's handshake is over before the server judges it, so a refusal comes as the link's end. */
class TlsClientLink extends SocketLink {
  override open(peer: LinkPeer): void {
    super.open({
      ...peer,
      closed: (reason) => peer.closed(this.socket.bytesRead === 0 ? tlsRefusal(reason?.cause) : reason),
    });
  }
}

async function listen(url: URL, options: ListenOptions, gate: Gate): Promise<Listener> {
  const authenticator = networkAuthenticatorOf(options, options.tls);
  const accept = (socket: Socket): void => {
    const link = new SocketLink(() => socket.setNoDelay());
    if (listener.handOver(socket)) gate.accept(link, authenticator(socket));
    else gate.refuse(link);
  };
  const server =
    url.protocol === 'tcp:'
      ? createServer({ pauseOnConnect: true }, accept)
      : (await import('node:tls')).createServer(serverTlsOptions(url, options), accept);
  const listener = new NetworkServer(server, options, gate);
  return listener.listen(url);
}
