import { NETWORK_DEFAULTS } from '../../../session/settings.js';
import type { Endpoint } from '../endpoint.js';

/** A `tcp://`, `tls://`, `ws://` or `wss://` address. Its transport is loaded when it is first used. */
export function networkEndpoint(url: URL): Endpoint {
  const load = async (): Promise<Pick<Endpoint, 'dial' | 'listen'>> =>
    url.protocol.startsWith('ws')
      ? (await import('./websocket-endpoint.js')).webSocketEndpoint(url)
      : (await import('./tcp-endpoint.js')).tcpEndpoint(url);
  return {
    defaults: {
      dial: NETWORK_DEFAULTS,
      listen: { heartbeatTimeout: NETWORK_DEFAULTS.heartbeatTimeout, sendStacks: false, inertErrors: true },
    },
    async dial(options, signal) {
      const transport = await load();
      signal.throwIfAborted();
      return transport.dial(options, signal);
    },
    // A full backlog drops a TCP connection in silence, as an unreachable host does.
    explainWait: () =>
      'The server has not accepted the connection: it is unreachable or busy, or its backlog is full.',
    listen: async (options, acceptor) => (await load()).listen(options, acceptor),
  };
}
