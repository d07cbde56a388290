import { connect, listen } from 'loopwire/node';
import { describe, expect, test } from 'vitest';
import { LOOPWIRE_LAYOUT } from '../../../src/parcel/layout/layout.js';
import { WireVersion } from '../../../src/session/libbinder/wire-version.js';
import { next } from '../../support/messages.js';
import { Oracle, ORACLE } from './oracle.js';
import { Frame, Peer, S0, socketPath } from './peer.js';
import { RECORDINGS, Replay, stepsOf } from './replay.js';
import { SCENARIOS } from './scenarios.js';

const playable = RECORDINGS.filter(({ scenario }) => scenario !== 'fd');

describe.each(['default', 'recorded'])('with the %s pool', (pool) => {
  test.each(playable)('a client does what libbinder did in $scenario', async (recording) => {
    const replay = new Replay(recording, 'server');
    const libbinder = pool === 'recorded' ? { reverseConnections: recording.client.incomingConnections } : {};
    const path = await replay.peer.listen();
    const client = async () => {
      await using session = await connect(path, { libbinder });
      await SCENARIOS[recording.scenario.replace(/^v\d-/, '')]!(session.root, session);
    };
    await Promise.all([replay.run(), client()]);
    expect(replay.peer.forward).toHaveLength(recording.server.maxThreads);
    expect(replay.peer.reverse).toHaveLength(libbinder.reverseConnections ?? 2);
  });

  test.each(playable)('a server does what libbinder did in $scenario', async (recording) => {
    const threads = pool === 'recorded' ? recording.server.maxThreads : undefined;
    const libbinder = { forwardConnections: threads, wireVersion: recording.server.maxVersion };
    await using server = await listen(socketPath(), (session) => new Oracle(session), { libbinder });
    const warnings: Error[] = [];
    server.on('warning', (warning) => warnings.push(warning));
    await new Replay(recording, 'client').run(server.address, threads ?? 10);
    expect(warnings).toEqual([]);
  });
});

describe('the recording with a file descriptor', () => {
  const steps = stepsOf(RECORDINGS.find(({ scenario }) => scenario === 'fd')!);
  const bytesOf = (text: string) => steps.find(({ desc }) => desc.includes(text))!.bytes;

  test('decodes, up to the descriptor, which is refused', () => {
    const read = (bytes: Buffer, version: number) =>
      new WireVersion(version, LOOPWIRE_LAYOUT).readParcel(
        new DataView(Uint8Array.from(bytes).buffer),
        0,
        bytes.length,
        false,
        {
          receive: () => expect.unreachable(),
          reserve: () => undefined,
        },
      );
    const call = bytesOf('IOracle READ_FD');
    const data = read(call.subarray(0, -4), 2);
    data.enforceInterface(ORACLE);
    expect(new Frame(undefined as never, call).target).toEqual(S0);
    expect([1, 2, 3, 4].map(() => data.readInt())).toEqual([1, 0, 2, 0]);
    expect(() => read(call, 2)).toThrow('offset 40, where its parcel holds no binder');
    expect(() => read(call, 1)).toThrow('file descriptors');
    const reply = read(bytesOf('to READ_FD'), 2);
    reply.readException();
    expect(reply.readInt()).toBe(5);
  });

  test('is closed after the response, as by a libbinder server that has not enabled descriptors', async () => {
    await using server = await listen(socketPath(), (session) => new Oracle(session));
    const warning = next(server, 'warning');
    const connection = await new Peer().dial(server.address);
    connection.write(bytesOf('fd mode 1'), bytesOf('cci'));
    expect(await connection.read(8)).toEqual(
      steps.find(({ type }) => type === 'NEW_SESSION_RESPONSE')!.bytes,
    );
    await connection.whenClosed();
    expect((await warning).message).toContain('file descriptors');
  });
});
