import { once } from 'node:events';
import { connect } from 'loopwire/node';
import { expect, it, onTestFinished, vi } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';
import { echo, startServer } from '../calls.js';
import { text } from 'node:stream/consumers';

const H2C = { Connection: 'Upgrade, HTTP2-Settings', Upgrade: 'h2c', 'HTTP2-Settings': '' };
const WEBSOCKET = { Connection: 'Upgrade', Upgrade: 'websocket' };

/** Tests of a listener on the user's server. `http` is Node's `http` or `https`, and `tls` gives both ends' options. */
export function sharedServerSuite(http, scheme, tls = {}) {
  async function start() {
    const server = http.createServer({ ...tls.server }, async (request, response) => {
      response.end(`${request.method} ${request.url} ${request.headers.upgrade} ${await text(request)}`);
    });
    onTestFinished(() => server.close().closeAllConnections());
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const attach = () => startServer(`${scheme}://127.0.0.1/bus`, { server, insecure: true });
    return { server, attach, port: server.address().port };
  }

  it('leaves other requests as they were, on a connection that was open before, and after close()', async () => {
    const { server, attach, port } = await start();
    let connections = 0;
    server.on('connection', () => connections++);
    const agent = new http.Agent({ keepAlive: true, maxSockets: 1, ...tls.client });
    onTestFinished(() => agent.destroy());
    async function ask(path, headers, body) {
      const request = http.request({
        host: '127.0.0.1',
        port,
        path,
        headers,
        agent,
        method: body ? 'POST' : 'GET',
      });
      const [response] = await once(request.end(body), 'response');
      return [response.statusCode, await text(response)];
    }
    const askAll = () =>
      Promise.all([
        ask('/api', H2C),
        ask('/api', H2C, 'a body'),
        ask('/api', { ...H2C, 'Transfer-Encoding': 'chunked' }, 'chunks'),
        ask('/bus', H2C),
        ask('/chat', WEBSOCKET),
        ask('/bus', {}),
      ]);
    const before = await askAll();
    expect(before[0]).toEqual([200, 'GET /api h2c ']);
    const listener = await attach();
    expect(await askAll()).toEqual(before);
    expect(await echo(await connect(listener.address, { tls: tls.client }), 1)).toBe(1);
    await listener.close();
    expect(await askAll()).toEqual(before);
    expect([await ask('/bus', WEBSOCKET), connections]).toEqual([[200, 'GET /bus websocket '], 2]);
  });

  it.each(['before', 'after'])(
    'leaves other upgrades to a listener that was added once, %s',
    async (when) => {
      const { server, attach, port } = await start();
      const chat = new WebSocketServer({ noServer: true });
      if (when === 'after') await attach();
      server.once('upgrade', (request, socket, head) =>
        setImmediate(() => chat.handleUpgrade(request, socket, head, (peer) => peer.close(1000, 'chat'))),
      );
      if (when === 'before') await attach();
      const [code] = await once(new WebSocket(`${scheme}://127.0.0.1:${port}/chat`, tls.client), 'close');
      expect(code).toBe(1000);
    },
  );

  it('tells a client that it is full', async () => {
    const { server } = await start();
    expect(await secondClient(`${scheme}://127.0.0.1/bus`, { server }, tls.client)).toEqual(TOLD_FULL);
  });
}

/** What `secondClient` gives when the client is told why, the server warns once, and there is room again later. */
export const TOLD_FULL = {
  error: { code: 'DEAD_OBJECT', message: expect.stringMatching(/full \(maxConnections\)/) },
  warnings: [expect.stringContaining('maxConnections')],
  later: 'served',
};

/** How a second client fares with a listener that has room for one, before and after the first has left. */
export async function secondClient(address, options, tls) {
  const server = await startServer(address, { ...options, insecure: true, maxConnections: 1 });
  const first = await connect(server.address, { tls });
  const { code, message } = await connect(server.address, { tls }).catch((error) => error);
  const warnings = server.warnings.map((warning) => warning.message);
  await first.close();
  const later = await echo(await vi.waitFor(() => connect(server.address, { tls }), 10_000), 'served');
  return { error: { code, message }, warnings, later };
}
