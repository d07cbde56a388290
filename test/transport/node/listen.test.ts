import { once } from 'node:events';
import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { Binder, Message, Messenger, SecurityError, TimeoutError } from 'loopwire';
import { connect, listen } from 'loopwire/node';
import { describe, expect, it, onTestFinished } from 'vitest';
import { binderOf } from '../../support/binders.js';
import { deathOf, next, parcelOf } from '../../support/messages.js';
import { startNode, temporaryFolder } from '../../support/processes.js';

const SERVER = new URL('../../fixtures/node/server.js', import.meta.url);
const newPath = () => join(temporaryFolder(), 's');

async function ask(path) {
  await using session = await connect(path);
  return (await new Messenger(session.root).request(Message.obtain())).obj;
}

describe('a socket', () => {
  it('is private, and tells the server who calls', async () => {
    const path = newPath();
    const server = startNode(SERVER, path);
    await server.line();
    expect(statSync(path).mode & 0o777).toBe(0o600);
    expect(await ask(path)).toEqual({ pid: process.pid, uid: process.geteuid(), server: server.child.pid });
  });

  it('may be opened to others', async () => {
    await using server = await listen(newPath(), new Binder(), { mode: 0o660 });
    expect(statSync(server.address).mode & 0o777).toBe(0o660);
  });

  it('of a killed server is taken over by one of those that race for it, and a live one by none', async () => {
    const path = newPath();
    const first = startNode(SERVER, path);
    await first.line();
    first.child.kill('SIGKILL');
    await first.exited;

    const racers = [0, 1, 2].map(() => startNode(SERVER, path));
    const outcomes = await Promise.all(racers.map((racer) => racer.line()));
    expect(outcomes.map(String).toSorted()).toEqual(['EADDRINUSE', 'EADDRINUSE', 'listening']);
    await expect(listen(path, new Binder())).rejects.toThrow(/another server listens/);
    expect((await ask(path)).server).toBe(racers[outcomes.indexOf('listening')].child.pid);
  });

  it('never replaces a file', async () => {
    const path = newPath();
    writeFileSync(path, 'my notes');
    await expect(listen(path, new Binder())).rejects.toThrow(/no socket/);
    expect(readFileSync(path, 'utf8')).toBe('my notes');
  });

  it('with a path that is too long is refused, and leaves no file', async () => {
    const folder = temporaryFolder();
    const path = join(folder, 'x'.repeat(199 - folder.length));
    await expect(listen(path, new Binder())).rejects.toThrow(/200 bytes, over the limit/);
    await expect(connect(path)).rejects.toThrow(/too long/);
    expect(readdirSync(folder)).toEqual([]);
  });
});

describe('a server', () => {
  it('makes a root for each session, which can reach the root of its client', async () => {
    const rootFor = (session) => binderOf((code, data, reply) => reply.writeStrongBinder(session.root));
    await using server = await listen(newPath(), rootFor);
    for (const root of [new Binder(), new Binder()]) {
      await using session = await connect(server.address, { root });
      expect((await session.root.transact(1, parcelOf())).readStrongBinder()).toBe(root);
    }
  });

  it('refuses the client for which that throws, and warns', async () => {
    await using server = await listen(newPath(), () => {
      throw new SecurityError('not you');
    });
    const warning = next(server, 'warning');
    await expect(connect(server.address)).rejects.toThrow(/not you/);
    expect((await warning).message).toBe('not you');
  });

  it('refuses clients over maxConnections', async () => {
    await using server = await listen(newPath(), new Binder(), { maxConnections: 1 });
    await using first = await connect(server.address);
    const warning = next(server, 'warning');
    await expect(connect(server.address)).rejects.toMatchObject({ code: 'DEAD_OBJECT' });
    expect((await warning).message).toMatch(/maxConnections/);
    expect(await first.root.pingBinder()).toBe(true);
  });

  it('closes its sessions, and removes its socket', async () => {
    const folder = temporaryFolder();
    const server = await listen(join(folder, 's'), new Binder());
    const session = await connect(server.address);
    const death = deathOf(session.root);
    expect(server.sessions.size).toBe(1);
    await server.close();
    expect((await death).message).toMatch(/closed/);
    expect([server.sessions.size, readdirSync(folder)]).toEqual([0, []]);
  });

  it('lets Node exit after unref()', async () => {
    expect(await startNode(SERVER, newPath(), 'unref').exited).toEqual([0, null]);
  });
});

describe('connect', () => {
  it('names an address that is bad, or where no one listens', async () => {
    const path = newPath();
    await expect(connect(path)).rejects.toMatchObject({
      code: 'ENOENT',
      message: expect.stringContaining(path),
    });
    await expect(connect('')).rejects.toThrow(/An address is/);
    await expect(connect('gopher://127.0.0.1')).rejects.toThrow(/gopher/);
  });

  it('gives up on a server that never answers, and hangs up', async () => {
    const path = newPath();
    const mute = createServer().listen(path);
    onTestFinished(() => void mute.close());
    const hungUp = once(mute, 'connection').then(([socket]) => once(socket.resume(), 'close'));
    await expect(connect(path, { timeout: 200 })).rejects.toThrow(TimeoutError);
    await hungUp;
  });
});
