import {
  BadParcelableError,
  Bundle,
  DeadObjectError,
  defineInterface,
  Handler,
  IllegalStateError,
  Message,
  Messenger,
  type Parcel,
  RemoteError,
  SecurityError,
  TransactionTooLargeError,
} from 'loopwire';
import { describe, expect, test } from 'vitest';
import { binderOf } from '../../support/binders.js';
import { next, parcelOf } from '../../support/messages.js';
import { C0, decStrong, flat, frame, reply, S0, SERVER, TRANSACT, transact, words } from './peer.js';
import { clientOfScript, scriptedClient, serverOfScript, libbinderPair } from './sessions.js';

const sized = (size: number) => parcelOf((data: Parcel) => data.setDataSize(size));
const int = {
  write: (data: Parcel, value: number) => data.writeInt(value),
  read: (data: Parcel) => data.readInt(),
};

describe('a status', () => {
  test.each([
    [-1, 'PERMISSION_DENIED'],
    [-12, 'NO_MEMORY'],
    [-61, 'NOT_ENOUGH_DATA'],
    [0x80000002, 'FAILED_TRANSACTION'],
    [0x80000008, 'UNEXPECTED_NULL'],
    [-4711, 'UNKNOWN_ERROR'],
  ])('of %i rejects the call as %s', async (status, code) => {
    const { peer, root } = await clientOfScript();
    const call = root.transact(5, parcelOf());
    (await peer.next()).connection.write(reply({}, status));
    await expect(call).rejects.toMatchObject({
      name: 'RemoteError',
      code,
      message: expect.stringContaining('Transaction 5'),
    });
  });
});

describe('a throw', () => {
  const Thrower = defineInterface<{ run(): Promise<void> }>('test.IThrower', {
    run: { kind: 'call', code: 1, params: [], returns: null },
  });
  const tokenOf = (name: string) => ({
    data: Buffer.from(parcelOf((data: Parcel) => data.writeInterfaceToken(name)).marshall()),
  });

  describe.each([
    [
      'a binder',
      (run: () => never) => binderOf((_code, data) => (data.enforceInterface('test.IThrower'), run())),
    ],
    ['a stub', (run: () => never) => Thrower.stub({ run })],
  ])('from %s', (_, serve) => {
    test.each([
      [new SecurityError('no'), 0, -1],
      [new TypeError('no'), 0, -3],
      [new Error('no'), 0, -5],
      ['no error at all', 0, -5],
      [new DeadObjectError('some other object'), 0, -5],
      [new RemoteError('no', { code: 'PERMISSION_DENIED' }), -1, undefined],
    ])('of %s gives status %i and exception %s', async (error, status, exception) => {
      const { peer } = await serverOfScript(
        serve(() => {
          throw error;
        }),
      );
      const answer = await peer.call(S0, 1, tokenOf('test.IThrower'));
      expect([answer.status, answer.words[0]]).toEqual([status, exception]);
    });

    test('over a wrong token gives BAD_TYPE', async () => {
      const { peer } = await serverOfScript(serve(() => expect.unreachable()));
      const answer = await peer.call(S0, 1, tokenOf('test.IOther'));
      expect([answer.status >>> 0, answer.words]).toEqual([0x80000001, []]);
    });
  });

  test('reaches the caller of an interface with its message, and without the stack', async () => {
    const { root } = await libbinderPair(
      Thrower.stub({ run: () => Promise.reject(new Error('out of paper')) }),
    );
    await expect(Thrower.asInterface(root).run()).rejects.toEqual(
      new IllegalStateError('Error: out of paper'),
    );
  });
});

test('any object tells its process id, and that it has no extension', async () => {
  const { peer } = await serverOfScript(binderOf(() => expect.unreachable()));
  expect((await peer.call(S0, 0x5f504944)).words).toEqual([process.pid]);
  expect((await peer.call(S0, 0x5f455854)).words).toEqual([0, 0]);
});

describe.each([
  { wireVersion: 0, call: 99_960, answer: 99_996 },
  { wireVersion: 1, call: 99_960, answer: 100_000 },
  { wireVersion: 2, call: 614_340, answer: 614_360 },
])('at wire version $wireVersion', ({ wireVersion, call, answer }) => {
  const filler = () => binderOf((code, _data, data) => data.setDataSize(code));

  test(`a call carries ${call} bytes, and a larger one fails alone`, async () => {
    const { root } = await libbinderPair(filler(), { libbinder: { wireVersion } });
    await expect(root.transact(0, sized(call + 4))).rejects.toThrow(TransactionTooLargeError);
    expect(() => root.transactOneway(0, sized(call + 4))).toThrow(
      `carries ${call + 4} bytes, over libbinder's limit`,
    );
    expect((await root.transact(4, sized(call))).dataSize()).toBe(4);
  });

  test(`a reply carries ${answer} bytes, and a larger one fails alone`, async () => {
    const { root, warnings } = await libbinderPair(filler(), { libbinder: { wireVersion } });
    await expect(root.transact(answer + 4, parcelOf())).rejects.toMatchObject({ code: 'FAILED_TRANSACTION' });
    expect(warnings).toEqual([expect.any(TransactionTooLargeError)]);
    expect((await root.transact(answer, parcelOf())).dataSize()).toBe(answer);
  });
});

describe('a Bundle', () => {
  const bundle = () => Bundle.from({ list: [1, 'a'] });
  const SIZES = { 12: 56, 13: 60, 16: 64 };

  test.each([
    [2, {}, 16],
    [1, {}, 13],
    [2, { bundleLayout: 12 }, 12],
    [1, { bundleLayout: 16 }, 16],
    [2, { platformVersion: '35.6' }, 13],
    [1, { platformVersion: 36 }, 16],
    [1, { platformVersion: 32 }, 12],
    [1, { platformVersion: 36, bundleLayout: 13 }, 13],
  ] as const)(
    'at wire version %i with %j has the layout of Android %i',
    async (version, libbinder, layout) => {
      const { peer, root } = await clientOfScript({ version, libbinder });
      root.transactOneway(
        1,
        parcelOf((data: Parcel) => data.writeBundle(bundle())),
      );
      expect((await peer.next()).data).toHaveLength(SIZES[layout]);
    },
  );

  test.each([0, 1, 2])('brings its binders along at wire version %i', async (wireVersion) => {
    const inbox = new Handler((message) =>
      message.replyTo!.send(Object.assign(Message.obtain(message), { replyTo: null })),
    );
    const { root } = await libbinderPair(new Messenger(inbox), { libbinder: { wireVersion } });
    const [message, binder] = [Message.obtain(), binderOf(() => {})];
    message.getData().putBinder('binder', binder);
    expect((await new Messenger(root).request(message)).getData().getBinder('binder')).toBe(binder);
  });
});

test('platformVersion chooses the codes of an interface', async () => {
  const Versioned = defineInterface<{ poke(value: number): void }>(
    'test.IVersioned',
    { poke: { kind: 'oneway', params: [int] } },
    { versions: { '33': { poke: 4 }, '34': { poke: 6 } } },
  );
  const { peer, root } = await clientOfScript({ libbinder: { platformVersion: 34 } });
  Versioned.asInterface(root).poke(1);
  expect((await peer.next()).code).toBe(6);
});

describe('a value that only loopwire understands', () => {
  test.each([
    ['Map', new Map()],
    ['Blob', new Blob([])],
    ['URL', new URL('https://a.example/')],
  ])('is refused in a Message, by name: a %s', async (name, value) => {
    const { root } = await clientOfScript();
    const send = () => new Messenger(root).send(Message.obtain(null, 1, value));
    expect(send).toThrow(BadParcelableError);
    expect(send).toThrow(`a ${name}, which only a loopwire peer`);
  });

  test('is refused in a Bundle, with its path', async () => {
    const { root } = await clientOfScript();
    const message = Message.obtain();
    message.setData(Bundle.from({ when: new Date() }));
    expect(() => new Messenger(root).send(message)).toThrow(/when.*Date.*only a loopwire peer/);
  });

  test('is refused as an argument without a codec, and no reference is left behind', async () => {
    const Untyped = defineInterface<{ watch(listener: () => void): Promise<void> }>('test.IUntyped', {
      watch: 'call',
    });
    const { root, session } = await clientOfScript();
    await expect(Untyped.asInterface(root).watch(() => {})).rejects.toThrow(/only a loopwire peer/);
    expect(session.stats()).toMatchObject({ exports: 0, outgoingCalls: 0 });
  });

  test('is not read from what libbinder has sent', async () => {
    const Untyped = defineInterface<{ count(): Promise<number> }>('test.IUntyped', { count: 'call' });
    const { peer, root } = await clientOfScript();
    const count = Untyped.asInterface(root).count();
    (await peer.next()).connection.write(reply({ data: words(0, 1, 5, 0) }));
    await expect(count).rejects.toThrow('only a loopwire peer sends');
  });

  test('is refused in a reply, and the caller is told', async () => {
    const { root } = await libbinderPair(binderOf((_code, _data, answer) => answer.writeValue(new Date())));
    const answer = await root.transact(1, parcelOf());
    expect(() => answer.readException()).toThrow(/Date.*only a loopwire peer/);
  });
});

test.each([
  ['an unknown command', frame(9), 'unknown command'],
  ['a reply to nothing', reply(), 'no call awaits'],
  ['a short call', frame(TRANSACT, words(3, 0)), 'too short'],
  ['a short release', frame(2, words(3, 0, 1)), 'too short'],
  ['a long release', frame(2, words(3, 0, 0, 0, 0)), 'over the limit'],
  ['the header of too large a call', words(TRANSACT, 614_401, 0, 0), 'over the limit'],
  ['a parcel beyond its frame', frame(TRANSACT, words(3, 0, 1, 0, 0, 0, 4, 0, 0, 0)), 'a parcel of 4 bytes'],
  ['a call to an unknown object', transact([SERVER, 9], 1), 'does not hold'],
  ['a call to its own object', transact(C0, 1), 'does not hold'],
  [
    'an unknown kind of address',
    transact(S0, 1, { data: words(...flat([5, 0])), objects: [0] }),
    'does not hold',
  ],
  ['a wrong stability', transact(S0, 1, { data: words(...flat(C0, 7)), objects: [0] }), 'stability'],
  ['an object where there is none', transact(S0, 1, { data: words(0, 0, 0, 0), objects: [0] }), 'no binder'],
  ['too large a release', decStrong(S0, 2), 'released object'],
  ['a release for an unknown object', decStrong([SERVER, 9], 1), 'does not hold'],
  ['a one-way number twice', Buffer.concat([0, 0].map((oneway) => transact(S0, 1, { oneway }))), 'twice'],
  ['a call before the last is answered', Buffer.concat([transact(S0, 2), transact(S0, 2)]), 'not its turn'],
])('%s ends that session alone', async (_, bytes, message) => {
  const root = binderOf((code) => (code === 2 ? new Promise(() => {}) : undefined));
  const { server, peer, session } = await serverOfScript(root, { reverse: 1 });
  const other = await scriptedClient(server);
  const closed = next(session, 'close');
  peer.forward[0]!.write(bytes);
  expect(await closed).toMatchObject({ code: 'PROTOCOL_ERROR', message: expect.stringContaining(message) });
  await peer.whenClosed();
  expect((await other.peer.call(S0, 1)).status).toBe(0);
});
