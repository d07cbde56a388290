import { once } from 'node:events';
import { createServer } from 'node:http';
import { DeadObjectError, openSession, SecurityError } from 'loopwire';
import { connect, listen } from 'loopwire/node';
import { describe, expect, it, onTestFinished } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';
import { echoBinder } from '../../support/binders.js';
import { next } from '../../support/messages.js';
import { echo, principalBinder, rawClient, startServer } from '../calls.js';

const ANY_PORT = 'ws://127.0.0.1:0';
const OPEN = { insecure: true };

async function startHttp() {
  const server = createServer((request, response) => response.end('a page'));
  onTestFinished(() => server.close().closeAllConnections());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return server;
}

/** Whether a page of `origin` gets in, where it knows the server as `host`. */
function admits({ address }, origin, host = new URL(address).host) {
  return connect(address, { headers: { origin, host } }).then(
    () => true,
    (error) => (error instanceof SecurityError ? false : error),
  );
}

describe('a WebSocket listener', () => {
  it('admits the pages of its own origin alone, by default', async () => {
    const server = await startServer(ANY_PORT, OPEN);
    const { host, port } = new URL(server.address);
    expect(await admits(server, `http://${host}`)).toBe(true);
    expect(await admits(server, `http://localhost:${port}`, `localhost:${port}`)).toBe(true);
    for (const origin of [
      'https://other.example',
      'null',
      '',
      'http://127.0.0.1:1',
      `http://${host}.other.example`,
    ]) {
      expect([origin, await admits(server, origin)]).toEqual([origin, false]);
    }
    expect(server.warnings[0].message).toMatch(/"https:\/\/other.example" is not among/);
  });

  it("does not take a stranger's name for this machine as its own origin", async () => {
    const server = await startServer(ANY_PORT, OPEN);
    expect(await admits(server, 'http://other.example', 'other.example')).toBe(false);
  });

  it.each([
    ['a list', ['https://app.example']],
    ['a function', (origin) => new URL(origin).host === 'app.example'],
  ])('admits the origins that %s allows', async (_, origins) => {
    const server = await startServer(ANY_PORT, { ...OPEN, origins });
    const asked = ['https://app.example', 'https://app.example.other.example', 'null'];
    expect(await Promise.all(asked.map((origin) => admits(server, origin)))).toEqual([true, false, false]);
  });

  it.each([['https://app.example'], [['*']], [['https://app.example/']]])(
    'refuses the origins %j',
    async (origins) => {
      await expect(listen(ANY_PORT, echoBinder(), { ...OPEN, origins })).rejects.toThrow(/exact origins/);
    },
  );

  it('shows authenticate the request, whose URL and headers do not hold the token', async () => {
    const authenticate = ({ request }) => [request.url, ...request.rawHeaders].join(' ');
    const { address } = await startServer(
      `${ANY_PORT}/bus`,
      { token: 'secret', authenticate },
      principalBinder(),
    );
    const request = await echo(await connect(address, { token: 'secret', headers: { cookie: 'user=ada' } }));
    expect(request).toMatch(/^\/bus .*user=ada/);
    expect(request).not.toContain('secret');
  });

  it('answers other paths and plain requests, and hangs up', async () => {
    const server = await startServer(`${ANY_PORT}/bus`, OPEN);
    await expect(connect(`${server.address}-stop`)).rejects.toThrow(/404/);
    const { socket, closed } = await rawClient(server);
    socket.write('GET /bus HTTP/1.1\r\nHost: here\r\n\r\n');
    expect(await closed).toMatch(/^HTTP\/1.1 426/);
  });

  it('refuses a large WebSocket message, but carries large values', async () => {
    const server = await startServer(ANY_PORT, { token: 'secret', handshakeTimeout: Infinity });
    const stranger = new WebSocket(server.address);
    await once(stranger, 'open');
    stranger.send(new Uint8Array(64 * 1024 + 1));
    expect(await next(stranger, 'close')).toBe(1009);
    await expect.poll(() => server.warnings.join()).toMatch(/payload/);
    const text = 'x'.repeat(1_000_000);
    expect(await echo(await connect(server.address, { token: 'secret' }), text)).toBe(text);
  });

  it('answers pings', async () => {
    const socket = new WebSocket((await startServer(ANY_PORT, OPEN)).address);
    await openSession(socket);
    socket.ping('there?');
    expect(String(await next(socket, 'pong'))).toBe('there?');
  });
});

describe("a listener on the user's own server", () => {
  it('shares it with pages and other upgrades, and leaves it open', async () => {
    const http = await startHttp();
    const chat = new WebSocketServer({ noServer: true });
    http.on('upgrade', (request, socket, head) => {
      if (request.url === '/chat')
        chat.handleUpgrade(request, socket, head, (peer) => peer.close(1000, 'chat'));
    });
    const server = await startServer('ws://127.0.0.1/bus', { server: http, token: 'secret' });
    const base = `127.0.0.1:${http.address().port}`;
    expect(server.address).toBe(`ws://${base}/bus`);
    const session = await connect(server.address, { token: 'secret' });
    expect(String((await once(new WebSocket(`ws://${base}/chat`), 'close'))[1])).toBe('chat');
    expect(await echo(session, 'both')).toBe('both');

    await server.close();
    expect([session.closed, http.listenerCount('upgrade')]).toEqual([true, 1]);
    expect(await (await fetch(`http://${base}/`)).text()).toBe('a page');
  });

  it('takes one path each, and together they refuse the rest', async () => {
    const options = { server: await startHttp(), ...OPEN };
    const one = await startServer('ws://127.0.0.1/one', options);
    const two = await startServer('ws://127.0.0.1/two', options);
    await expect(listen(one.address, echoBinder(), options)).rejects.toMatchObject({ code: 'EADDRINUSE' });
    await one.close();
    await expect(connect(one.address)).rejects.toThrow(/404/);
    expect(await echo(await connect(`${two.address}?room=1`), 2)).toBe(2);
  });

  it('needs authentication too, a real server, and the scheme that the server speaks', async () => {
    const server = await startHttp();
    await expect(listen(ANY_PORT, echoBinder(), { server })).rejects.toThrow(SecurityError);
    await expect(listen(ANY_PORT, echoBinder(), { ...OPEN, server: () => {} })).rejects.toThrow(
      /http.Server/,
    );
    await expect(listen('wss://127.0.0.1', echoBinder(), { ...OPEN, server })).rejects.toThrow(
      /begins with ws:/,
    );
    expect(server.listenerCount('upgrade')).toBe(0);
  });
});

describe('openSession over a WebSocket', () => {
  it('reaches a listener from a socket that is still connecting, and closes it with the session', async () => {
    const { address } = await startServer(ANY_PORT, { token: 'secret' });
    await expect(openSession(new WebSocket(address))).rejects.toThrow(SecurityError);
    const socket = new WebSocket(address);
    const session = await openSession(socket, { token: 'secret' });
    socket.send('text is left alone');
    expect(await echo(session, 1)).toBe(1);
    await Promise.all([session.close(), once(socket, 'close')]);
    await expect(openSession(socket)).rejects.toThrow(/closed already/);
  });

  it('rejects if the socket cannot connect', async () => {
    const server = await startServer(ANY_PORT, OPEN);
    await server.close();
    await expect(openSession(new WebSocket(server.address))).rejects.toThrow(DeadObjectError);
  });

  it.each(['client', 'server', 'neither'])(
    'joins two sockets of the user, where %s starts first',
    async (first) => {
      const sockets = new WebSocketServer({ server: await startHttp() });
      const client = new WebSocket(`ws://127.0.0.1:${sockets.address().port}`);
      const [server] = await Promise.all([next(sockets, 'connection'), once(client, 'open')]);
      const [early, late] = first === 'server' ? [server, client] : [client, server];
      const opening = openSession(early, { root: echoBinder() });
      if (first !== 'neither') await next(late, 'message');
      const sessions = await Promise.all([opening, openSession(late, { root: echoBinder() })]);
      expect(await Promise.all(sessions.map(echo))).toEqual([0, 1]);
      await sessions[0].close();
    },
  );
});
