import {
  DeadObjectError,
  IllegalArgumentError,
  IllegalStateError,
  Binder,
  SecurityError,
  TimeoutError,
} from 'loopwire';
import { connect, listen } from 'loopwire/node';
import { describe, expect, test, vi } from 'vitest';
import { binderOf, deferred } from '../../support/binders.js';
import { eventually } from '../../support/eventually.js';
import { next, parcelOf } from '../../support/messages.js';
import { header, INIT, Peer, reply, S0, SESSION, socketPath, transact, words } from './peer.js';
import { clientOfScript, scriptedClient, serverOfScript, startServer, libbinderPair } from './sessions.js';

const idle = () => binderOf(() => {});

describe('a server', () => {
  test.each([
    [0, 0],
    [1, 1],
    [2, 2],
    [3, 2],
    [0xf0000000, 2],
  ])('that is offered version %i agrees on %i, with no marker', async (offered, agreed) => {
    const { server } = await startServer(idle());
    const connection = await new Peer().dial(server.address);
    connection.write(header(offered), INIT);
    expect(await connection.read(8)).toEqual(words(agreed, 0));
  });

  test('serves loopwire and libbinder at one address', async () => {
    const { server } = await startServer(binderOf((_code, _data, answer) => answer.writeInt(7)));
    const { peer } = await scriptedClient(server);
    await using session = await connect(server.address);
    expect((await peer.call(S0, 1)).words).toEqual([7]);
    expect((await session.root.transact(1, parcelOf())).readInt()).toBe(7);
    expect(server.sessions.size).toBe(2);
  });

  test.each([
    ['HTTP', Buffer.from('GET / HTTP/1.1\r\nHost: a\r\n\r\n')],
    ['a greeting shorter than a header', Buffer.from('PING\r\n')],
    ['an id of another length', header(2, { id: words(1) })],
    ['a new session on a reverse connection', header(2, { reverse: true })],
    ['a wrong init', Buffer.concat([header(2), words(1, 0)])],
  ])('refuses %s at once', async (_, greeting) => {
    const { server, warnings } = await startServer(idle(), { handshakeTimeout: Infinity });
    const connection = await new Peer().dial(server.address);
    connection.write(greeting);
    await connection.whenClosed();
    expect(warnings).toMatchObject([{ code: 'PROTOCOL_ERROR' }]);
  });

  test('refuses an unknown id without telling any, and the open session goes on', async () => {
    const { server, peer, warnings } = await serverOfScript(idle());
    const stranger = new Peer();
    await expect(stranger.join(server.address, true)).rejects.toThrow('closed');
    expect(warnings).toEqual([
      new SecurityError('A connection was refused: it named a session that is not open, or not its own.'),
    ]);
    expect((await peer.call(S0, 1)).status).toBe(0);
  });

  test('gives each session an id of its own, and forgets it with the session', async () => {
    const { server, peer, session } = await serverOfScript(idle());
    expect((await scriptedClient(server)).peer.id).not.toEqual(peer.id);
    await session.close();
    await expect(peer.join(server.address, true)).rejects.toThrow('closed');
  });

  test('lets a connection join late', async () => {
    const { server, peer } = await serverOfScript(idle());
    await peer.call(S0, 1);
    const late = await peer.join(server.address, false);
    late.write(transact(S0, 1));
    expect((await peer.next()).connection).toBe(late);
  });

  test('ends a session that opens more forward connections than it was told to', async () => {
    const { server, peer, session } = await serverOfScript(
      idle(),
      { forward: 2 },
      { libbinder: { forwardConnections: 2 } },
    );
    const closed = next(session, 'close');
    await peer.join(server.address, false);
    expect((await closed).message).toContain('more than 2 forward connections');
    await peer.whenClosed();
  });

  test('counts joined connections against maxConnections', async () => {
    const { server, peer, session } = await serverOfScript(idle(), { reverse: 2 }, { maxConnections: 3 });
    await expect(peer.join(server.address, true)).rejects.toThrow('closed');
    await session.close();
    expect((await scriptedClient(server, { reverse: 2 })).peer.reverse).toHaveLength(2);
  });

  test('answers an unknown question to the session with UNKNOWN_TRANSACTION', async () => {
    const { peer } = await serverOfScript(idle());
    expect((await peer.call(SESSION, 3)).status).toBe(-74);
  });

  test('waits for a root that is made asynchronously, and refuses the client if that fails', async () => {
    const failure = new Error('no root today');
    const roots = [() => Promise.resolve(idle()), () => Promise.reject(failure)];
    const { server, warnings } = await startServer(() => roots.shift()!());
    await scriptedClient(server);
    await expect(scriptedClient(server)).rejects.toThrow('closed');
    expect(warnings).toEqual([failure]);
  });
});

describe('a listener that authenticates', () => {
  const TCP = 'tcp://127.0.0.1:0';

  test('with a token refuses libbinder, which has none', async () => {
    const root = vi.fn(idle);
    const { server, warnings } = await startServer(root, { token: 'secret' }, TCP);
    await expect(scriptedClient(server)).rejects.toThrow('closed');
    expect(warnings).toMatchObject([{ code: 'SECURITY' }]);
    expect(root).not.toHaveBeenCalled();
  });

  test('asks about each connection, and gives the principal to the caller', async () => {
    const authenticate = vi.fn(() => 'device');
    const root = binderOf((_code, _data, answer) =>
      answer.writeBoolean(Binder.getCaller().principal === 'device'),
    );
    const { server } = await startServer(root, { authenticate }, TCP);
    const { peer } = await scriptedClient(server, { reverse: 2 });
    expect((await peer.call(S0, 1)).words).toEqual([1]);
    expect(authenticate).toHaveBeenCalledTimes(3);
    expect(authenticate).toHaveBeenLastCalledWith(expect.objectContaining({ token: undefined }));
  });

  test.each([false, true])(
    'refuses a joining connection that knows the id (reverse: %s)',
    async (reverse) => {
      const handle = vi.fn();
      const { server } = await startServer(
        binderOf(handle),
        { authenticate: vi.fn().mockReturnValueOnce('device') },
        TCP,
      );
      const { peer } = await scriptedClient(server);
      const connection = await peer.dial(server.address);
      connection.write(header(2, { id: peer.id, reverse }), INIT, transact(S0, 1));
      await expect(connection.read(1)).rejects.toThrow('closed');
      expect(handle).not.toHaveBeenCalled();
      expect((await peer.call(S0, 1)).status).toBe(0);
    },
  );

  test('keeps a large call that a joining connection sends before its verdict', async () => {
    const verdict = deferred();
    const authenticate = vi.fn().mockReturnValueOnce('device').mockReturnValue(verdict.promise);
    const root = binderOf((_code, data, answer) => answer.writeInt(data.dataSize()));
    const { server } = await startServer(root, { authenticate });
    const { peer } = await scriptedClient(server);
    const connection = await peer.join(server.address, false);
    await eventually(() => expect(authenticate).toHaveBeenCalledTimes(2));
    connection.write(transact(S0, 1, { data: Buffer.alloc(500_000) }));
    await peer.call(S0, 1);
    verdict.resolve('device');
    expect((await peer.next()).words).toEqual([500_000]);
  });
});

describe('a client', () => {
  test('opens at most ten forward connections, whatever the server has', async () => {
    const { peer } = await clientOfScript({ threads: 50 });
    expect([peer.forward.length, peer.reverse.length]).toEqual([10, 2]);
  });

  test('rejects a version that it did not offer', async () => {
    const peer = Object.assign(new Peer(), { version: 3 });
    await expect(connect(await peer.listen())).rejects.toThrow('chose wire version 3');
  });

  test.each([
    ['no threads', [words(0)], 'serves with 0 threads'],
    ['a short id', [words(1), words(4, 1)], 'no session id'],
  ])('rejects a server with %s, and leaves nothing open', async (_, answers, message) => {
    const peer = new Peer();
    const failure = connect(await peer.listen()).catch((error) => error);
    for (const data of answers) (await peer.next()).connection.write(reply({ data }));
    expect((await failure).message).toMatch(message);
    await peer.whenClosed();
  });

  test.each([
    [
      'its signal aborts',
      (_: Peer, stop: AbortController) => stop.abort(new TimeoutError('Enough.')),
      TimeoutError,
    ],
    ['the server leaves', (peer: Peer) => peer.close(), DeadObjectError],
  ])('that waits for the root closes its whole pool if %s', async (_, interrupt, Failure) => {
    const [peer, stop] = [new Peer(), new AbortController()];
    const failure = connect(await peer.listen(), { signal: stop.signal }).catch((error) => error);
    for (const data of [words(3), Buffer.concat([words(32), peer.id])])
      (await peer.next()).connection.write(reply({ data }));
    await peer.next();
    interrupt(peer, stop);
    expect(await failure).toBeInstanceOf(Failure);
    await peer.whenClosed();
  });

  test('of a server with a null root has a session without one', async () => {
    const peer = new Peer();
    const opening = connect(await peer.listen());
    for (const data of [words(1), Buffer.concat([words(32), peer.id]), words(0, 0)])
      (await peer.next()).connection.write(reply({ data }));
    await using session = await opening;
    expect(() => session.root).toThrow(IllegalStateError);
  });

  test('is known to the server as it would be with the extension', async () => {
    const { server, served } = await libbinderPair(idle());
    const opened = next(server, 'session');
    await using _ = await connect(server.address);
    expect(served.caller).toEqual((await opened).caller);
  });
});

test.each([
  [null, 'libbinder must be an object'],
  [{ bundleLayout: 14 }, 'libbinder.bundleLayout must be 12, 13'],
  [{ platformVersion: 'pie' }, 'libbinder.platformVersion'],
  [{ forwardConnections: 0 }, 'libbinder.forwardConnections'],
  [{ reverseConnections: 1.5 }, 'libbinder.reverseConnections'],
])('the options %j are refused before anything is opened', async (libbinder, message) => {
  const options = { libbinder } as never;
  for (const open of [() => connect(socketPath(), options), () => listen(socketPath(), idle(), options)]) {
    await expect(open()).rejects.toThrow(IllegalArgumentError);
    await expect(open()).rejects.toThrow(message);
  }
});
