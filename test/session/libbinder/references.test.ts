import {
  BadParcelableError,
  DeadObjectError,
  Handler,
  Messenger,
  type IBinder,
  type Parcel,
  release,
} from 'loopwire';
import { describe, expect, test } from 'vitest';
import { binderOf } from '../../support/binders.js';
import { eventually } from '../../support/eventually.js';
import { collectUntil } from '../../support/gc.js';
import { deathOf, next, parcelOf } from '../../support/messages.js';
import { C0, decStrong, flat, frame, reply, REPLY, S0, SERVER, words } from './peer.js';
import { clientOfScript, fetchObject, serverOfScript, libbinderPair } from './sessions.js';

const S1 = [SERVER, 1] as const;
const holding = (binder: IBinder) => parcelOf((data: Parcel) => data.writeStrongBinder(binder));

test('the last reference is released only when every call to the object is acknowledged', async () => {
  const { peer, root, session } = await clientOfScript({ threads: 2 });
  const child = await fetchObject(peer, root.transact(1, parcelOf()), S1);
  child.transactOneway(1, parcelOf());
  root.transactOneway(1, holding(child));
  release(child);
  const { connection } = (await peer.take(2))[0]!;
  const call = root.transact(1, parcelOf());
  await peer.next();
  connection.write(decStrong(S1, 1), reply());
  await call;
  expect([session.stats().imports, peer.released(S1)]).toEqual([2, 0]);
  peer.reverse[0]!.write(decStrong(S1, 1));
  await peer.until(() => peer.released(S1) === 1);
  expect(session.stats().imports).toBe(1);
});

test('the collector releases a proxy, but not one with a death recipient', async () => {
  const { peer, root } = await clientOfScript();
  await fetchObject(peer, root.transact(1, parcelOf()), S1).then(() => {});
  await fetchObject(peer, root.transact(1, parcelOf()), [SERVER, 2]).then((proxy) =>
    proxy.linkToDeath(() => {}),
  );
  expect(await collectUntil(() => peer.released(S1) === 1)).toBe(true);
  expect(peer.released([SERVER, 2])).toBe(0);
});

test('releases may be split, and an amount of 0 is harmless', async () => {
  const { peer, root, session } = await clientOfScript();
  const binder = binderOf(() => {});
  for (let count = 0; count < 3; count++) root.transactOneway(1, holding(binder));
  const call = root.transact(1, parcelOf());
  await peer.take(4);
  peer.forward[0]!.write(decStrong(C0, 0), decStrong(C0, 2), reply());
  await call;
  expect(session.stats().exports).toBe(1);
  peer.reverse[0]!.write(decStrong(C0, 1));
  await eventually(() => expect(session.stats().exports).toBe(0));
});

test.each([
  ['that comes too late', 0, { timeout: 0 }],
  ['that has a failure’s status', -22, {}],
])('the binders of a reply %s are released at once', async (_, status, options) => {
  const { peer, root } = await clientOfScript();
  const call = root.transact(1, parcelOf(), options).catch(() => 'failed');
  const { connection } = await peer.next();
  if (status === 0) await call;
  connection.write(reply({ data: words(...flat(S1)), objects: [0] }, status));
  await peer.until(() => peer.released(S1) === 1);
  expect(await call).toBe('failed');
});

test('a call that fails unread leaves alone a proxy that is in use', async () => {
  let kept!: IBinder;
  const root = binderOf((code, data) =>
    code === 1 ? (kept = data.readStrongBinder()) : data.enforceInterface('other'),
  );
  const { peer } = await serverOfScript(root);
  for (const code of [1, 2])
    await peer.call(S0, code, {
      data: words(0, 0, ...flat(C0)).subarray(code === 1 ? 8 : 0),
      objects: [code === 1 ? 0 : 8],
    });
  expect([kept.isBinderAlive(), peer.released(C0)]).toEqual([true, 0]);
});

test('a proxy goes home with the stability that it came with', async () => {
  const { peer } = await serverOfScript(
    binderOf((_code, data, answer) => answer.writeStrongBinder(data.readStrongBinder())),
  );
  expect((await peer.call(S0, 1, { data: words(...flat(C0, 63)), objects: [0] })).words).toEqual(
    flat(C0, 63),
  );
});

describe('below wire version 2', () => {
  test('a binder is counted once, however often it is read', async () => {
    const root = binderOf((_code, data) => {
      const binder = data.readStrongBinder();
      data.setDataPosition(0);
      expect(data.readStrongBinder()).toBe(binder);
      release(binder);
    });
    const { peer } = await serverOfScript(root, { version: 1 });
    expect((await peer.call(S0, 1, { data: words(...flat(C0)) })).words).toEqual([]);
    expect(peer.released(C0)).toBe(1);
  });

  test.each([
    ['an address that was never given out', flat([1, 5])],
    ['an unknown stability', flat(S1, 5)],
  ])('%s fails the read, and the session goes on', async (_, binder) => {
    const { peer, root, session } = await clientOfScript({ version: 1 });
    const call = root.transact(1, parcelOf());
    (await peer.next()).connection.write(reply({ data: words(...binder) }));
    const answer = await call;
    expect(() => answer.readStrongBinder()).toThrow(BadParcelableError);
    expect(session.closed).toBe(false);
  });
});

test('a session ends in good order with its last reference', async () => {
  const { client, served, root } = await libbinderPair(binderOf(() => {}));
  const closed = Promise.all([next(client, 'close'), next(served, 'close')]);
  release(root);
  expect(await closed).toEqual([undefined, undefined]);
});

test('an object that has died answers DEAD_OBJECT, and its proxy dies of that alone', async () => {
  const handler = new Handler();
  const { root } = await libbinderPair(
    binderOf((_code, _data, answer) => answer.writeStrongBinder(new Messenger(handler).getBinder())),
  );
  const messenger = (await root.transact(1, parcelOf())).readStrongBinder()!;
  const death = deathOf(messenger);
  handler.dispose();
  expect(await messenger.pingBinder()).toBe(false);
  expect(await death).toBeInstanceOf(DeadObjectError);
  expect(await root.pingBinder()).toBe(true);
});

test.each([0, 1, 2])('references in their hundreds come and go at wire version %i', async (wireVersion) => {
  const child = () => binderOf((_code, data) => release(data.readStrongBinder()));
  const factory = binderOf((_code, _data, answer) => answer.writeStrongBinder(child()));
  const { root, client, served } = await libbinderPair(factory, { libbinder: { wireVersion } });
  const use = async () => {
    const made = (await root.transact(1, parcelOf())).readStrongBinder()!;
    made.transactOneway(1, holding(binderOf(() => {})));
    release(made);
  };
  await Promise.all(Array.from({ length: 300 }, use));
  await eventually(() => {
    expect(client.stats()).toMatchObject({ imports: 1, exports: 0 });
    expect(served.stats()).toMatchObject({ imports: 0, exports: 1 });
  });
});

describe('a peer that acknowledges only with a two-way call that succeeds, as Android 13 does', () => {
  const PING = 0x5f504e47;
  const answered = frame(REPLY, words(0));

  async function withChild() {
    const client = await clientOfScript({ version: 0, threads: 2 });
    const made = client.root.transact(1, parcelOf());
    (await client.peer.next()).connection.write(decStrong(S0, 1), frame(REPLY, words(0), words(...flat(S1))));
    return { ...client, child: (await made).readStrongBinder()! };
  }

  test('is pinged behind the one-way calls of an object that is released, and of no other', async () => {
    const { peer, root, child } = await withChild();
    root.transactOneway(1, parcelOf());
    child.transactOneway(1, parcelOf());
    release(child);
    const [, oneway, ping] = await peer.take(3);
    expect([ping!.target, ping!.code, peer.released(S1)]).toEqual([S1, PING, 0]);
    expect(ping!.connection === oneway!.connection).toBe(true);
    ping!.connection.write(decStrong(S1, 2), answered);
    await peer.until(() => peer.released(S1) === 1);
    expect(peer.frames).toEqual([]);
  });

  test('is pinged after a call that failed', async () => {
    const { peer, child } = await withChild();
    const call = child.transact(1, parcelOf());
    (await peer.next()).connection.write(frame(REPLY, words(-22)));
    await expect(call).rejects.toMatchObject({ code: 'BAD_VALUE' });
    release(child);
    (await peer.next()).connection.write(decStrong(S1, 2), answered);
    await peer.until(() => peer.released(S1) === 1);
  });

  test('is pinged by close, which then has nothing to warn of', async () => {
    const { peer, root, session, warnings } = await withChild();
    root.transactOneway(1, parcelOf());
    const closed = next(session, 'close');
    void session.close();
    const [, ping] = await peer.take(2);
    expect([ping!.target, ping!.code]).toEqual([S0, PING]);
    ping!.connection.write(decStrong(S0, 2), answered);
    expect([await closed, warnings]).toEqual([undefined, []]);
  });
});
