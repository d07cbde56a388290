import { connect, createServer, isIP, type Socket } from 'node:net';
import type { Link, LinkPeer } from '../../../session/link.js';
import { type Acceptor, describeFailure, type Endpoint, type Listener } from '../endpoint.js';
import type { ConnectOptions, ListenOptions } from '../options.js';
import { SocketLink, waitForConnection } from '../socket/socket-link.js';
import { networkAuthenticatorOf, tlsRefusal } from './authentication.js';
import { hostAndPortOf, NetworkServer, serverTlsOptions } from './network-server.js';

/** `tcp://` and `tls://`. */
export function tcpEndpoint(url: URL): Pick<Endpoint, 'dial' | 'listen'> {
  return {
    dial: (options, signal) => describeFailure(`Cannot connect to ${url.href}`, dial(url, options, signal)),
    listen: (options, acceptor) => listen(url, options, acceptor),
  };
}

async function dial(url: URL, { tls }: ConnectOptions, signal: AbortSignal): Promise<Link> {
  const target = hostAndPortOf(url);
  if (url.protocol === 'tcp:') {
    const link = new SocketLink((onread) => connect({ ...target, noDelay: true, onread }));
    await waitForConnection(link.socket, signal);
    return link;
  }
  const { connect: connectSecurely } = await import('node:tls');
  // Node sends no server name (SNI) by default, and that name may not be an IP address.
  const socket = connectSecurely({
    servername: isIP(target.host) ? undefined : target.host,
    ...tls,
    ...target,
  });
  await waitForConnection(socket, signal, 'secureConnect');
  return new TlsClientLink(() => socket.setNoDelay());
}

/** Under TLS 1.3 a client's handshake ends before the server checks its certificate, so a refusal closes the link. */
class TlsClientLink extends SocketLink {
  override open(peer: LinkPeer): void {
    super.open({
      ...peer,
      closed: (reason) => peer.closed(this.socket.bytesRead === 0 ? tlsRefusal(reason?.cause) : reason),
    });
  }
}

async function listen(url: URL, options: ListenOptions, acceptor: Acceptor): Promise<Listener> {
  const authenticator = networkAuthenticatorOf(options, options.tls);
  const accept = (socket: Socket): void => {
    const link = new SocketLink(() => socket.setNoDelay());
    if (listener.admit(socket)) acceptor.accept(link, authenticator(socket));
    else acceptor.refuse(link);
  };
  const server =
    url.protocol === 'tcp:'
      ? createServer({ pauseOnConnect: true }, accept)
      : (await import('node:tls')).createServer(serverTlsOptions(url, options), accept);
  const listener = new NetworkServer(server, options, acceptor);
  return listener.listen(url);
}
