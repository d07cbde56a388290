// The release's conformance suites over sockets, with a server or a relay of the other build.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { connect, listen } from 'loopwire/node';
import { afterAll, beforeEach, inject } from 'vitest';
import { importIn } from './packages.js';

const peers = inject('peers');
const { describeTransport } = await import(join(peers, 'test/transport/suites.js'));
const other = { ...(await importIn(peers, 'loopwire')), ...(await importIn(peers, 'loopwire/node')) };
const Peer = other.defineInterface('test.Peer', { host: 'call', relay: 'call' });

const folder = mkdtempSync(join(tmpdir(), 'lw-'));
afterAll(() => rmSync(folder, { recursive: true }));
let sockets = 0;
const socketPath = () => join(folder, String(sockets++));

async function startPeer() {
  const child = await other.spawnService(new URL('peer.js', import.meta.url), {
    args: [peers],
    exitTimeout: 0,
  });
  return {
    peer: Peer.asInterface(child.root),
    kill: () => process.kill(child.caller.pid, 'SIGKILL'),
    stop: () => child.close(),
  };
}

for (const { title, address, token } of [
  { title: 'a Unix socket', address: socketPath },
  { title: 'TCP', address: () => 'tcp://127.0.0.1:0', token: 'secret' },
  { title: 'a WebSocket', address: () => 'ws://127.0.0.1:0/bus', token: 'secret' },
]) {
  describeTransport(title, async (suite) => {
    const { peer, kill, stop } = await startPeer();
    const served = await peer.host(suite.name, address(), { token, sendStacks: true });
    return { session: await connect(served, { token }), kill, cleanUp: stop };
  });
}

// These tests assume a single hop: they count references after a fixed number of round trips, or expect `close()`
// to reach the server.
const ONE_HOP = /are freed by release|free what is released|is passed and never read|by close\(\) delivers/;
beforeEach(({ task, skip }) => skip(/over a relay/.test(task.fullTestName) && ONE_HOP.test(task.name)));

describeTransport('a relay', async (suite) => {
  const server = await listen(socketPath(), suite.createRoot());
  const { peer, kill, stop } = await startPeer();
  const session = await connect(await peer.relay(server.address, socketPath()));
  return { session, kill, cleanUp: () => stop().then(() => server.close()) };
});
