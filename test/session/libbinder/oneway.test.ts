import { drain, Handler, Looper, Message, Messenger, needsDrain, type Parcel, release } from 'loopwire';
import { describe, expect, test } from 'vitest';
import { binderOf } from '../../support/binders.js';
import { eventually } from '../../support/eventually.js';
import { deathOf, mailbox, next, parcelOf } from '../../support/messages.js';
import { decStrong, flat, reply, S0, SERVER, transact, words } from './peer.js';
import { clientOfScript, fetchObject, serverOfScript, libbinderPair } from './sessions.js';

const S1 = [SERVER, 1] as const;
const range = (length: number) => Array.from({ length }, (_, index) => index);

describe('one-way calls that are sent', () => {
  test('are numbered for each target, on one connection, with no number for one that is refused', async () => {
    const { peer, root } = await clientOfScript({ threads: 3 });
    const other = await fetchObject(peer, root.transact(1, parcelOf()), S1);
    for (const target of [root, other, root]) target.transactOneway(1, parcelOf());
    expect(() =>
      root.transactOneway(
        1,
        parcelOf((data: Parcel) => data.setDataSize(700_000)),
      ),
    ).toThrow("over libbinder's limit");
    root.transactOneway(1, parcelOf());
    const frames = await peer.take(4);
    expect(frames.map(({ target, oneway }) => [target, oneway])).toEqual([
      [S0, 0],
      [S1, 0],
      [S0, 1],
      [S0, 2],
    ]);
    expect(new Set(frames.map(({ connection }) => connection)).size).toBe(1);
  });

  test('go on counting when a released address arrives again', async () => {
    const { peer, root } = await clientOfScript();
    const first = await fetchObject(peer, root.transact(1, parcelOf()), S1);
    first.transactOneway(1, parcelOf());
    release(first);
    (await peer.next()).connection.write(decStrong(S1, 1));
    await peer.until(() => peer.released(S1) === 1);
    (await fetchObject(peer, root.transact(1, parcelOf()), S1)).transactOneway(1, parcelOf());
    expect((await peer.next()).oneway).toBe(1);
  });

  describe('after a call has taken their connection', () => {
    async function flood() {
      const { peer, root, session } = await clientOfScript({ threads: 2 });
      root.transactOneway(1, parcelOf());
      const call = root.transact(2, parcelOf());
      call.catch(() => {});
      const [oneway, blocker] = await peer.take(2);
      expect(blocker!.connection).toBe(oneway!.connection);
      for (let count = 0; count < 12_000; count++) root.transactOneway(1, parcelOf());
      const early = await peer.take(1000);
      expect(early.some(({ connection }) => connection === blocker!.connection)).toBe(false);
      expect(session.stats().unsentBytes).toBe(11_000 * 56);
      return { peer, root, session, blocker: blocker! };
    }

    test('stay far below the peer’s limit of parked calls, until that call is answered', async () => {
      const { peer, blocker } = await flood();
      blocker.connection.write(reply());
      expect((await peer.take(11_000)).at(-1)!.oneway).toBe(12_000);
    });

    test('flow again when they are acknowledged, though that call stays open', async () => {
      const { peer, blocker } = await flood();
      blocker.connection.write(decStrong(S0, 1001));
      expect((await peer.take(11_000)).at(-1)!.oneway).toBe(12_000);
    });

    test('do not trust an acknowledgement that another call has caused', async () => {
      const { peer, root, session } = await flood();
      const call = root.transact(3, parcelOf());
      (await peer.next()).connection.write(decStrong(S0, 1003), reply());
      await call;
      expect((await peer.next()).oneway).toBe(1001);
      expect(session.stats().unsentBytes).toBe(10_999 * 56);
    });
  });

  test('make their sender wait while the peer does not read', async () => {
    const { peer, root } = await clientOfScript();
    const { socket } = peer.forward[0]!;
    socket.pause();
    const data = parcelOf((parcel: Parcel) => parcel.setDataSize(50_000));
    let count = 0;
    for (; !needsDrain(root); count++) root.transactOneway(1, data);
    await expect(drain(root, { timeout: 1 })).rejects.toThrow('drain() timed out');
    socket.resume();
    await drain(root);
    expect(await peer.take(count)).toHaveLength(count);
  });
});

describe('one-way calls that arrive', () => {
  test('run in the order of their numbers, a failed one included, while a two-way call overtakes the parked', async () => {
    const codes: number[] = [];
    const root = binderOf((code) => {
      codes.push(code);
      if (code === 11) throw new Error('eleven');
    });
    const { peer, warnings } = await serverOfScript(root, { forward: 2, reverse: 1 });
    peer.forward[0]!.write(transact(S0, 13, { oneway: 3 }), transact(S0, 11, { oneway: 1 }));
    await peer.call(S0, 1);
    expect([codes, peer.released(S0)]).toEqual([[1], 1]);
    peer.forward[1]!.write(transact(S0, 10, { oneway: 0 }), transact(S0, 12, { oneway: 2 }));
    await peer.until(() => peer.released(S0) === 5);
    expect(codes).toEqual([1, 10, 11, 12, 13]);
    expect(warnings).toEqual([new Error('eleven')]);
    expect(peer.releases.at(-1)!.connection).toBe(peer.reverse[0]);
  });

  test('are taken in the middle of a nested exchange', async () => {
    const { peer, root } = await clientOfScript();
    const { messenger, take } = mailbox();
    const call = root.transact(
      1,
      parcelOf((data: Parcel) => data.writeStrongBinder(messenger.getBinder())),
    );
    const {
      connection,
      words: [, owner, id],
    } = await peer.next();
    const token = parcelOf((data: Parcel) => data.writeInterfaceToken('android.os.IMessenger')).marshall();
    const data = Buffer.concat([token, words(1, 42, 0, 0, 0, 0, 0, -1, 0, 0, -1, -1)]);
    connection.write(transact([owner!, id!], 1, { data, oneway: 0 }));
    expect(await take()).toMatchObject([{ what: 42 }]);
    connection.write(reply());
    await call;
  });

  test('end the session with the 10,000th that is parked', async () => {
    const { peer, session, warnings } = await serverOfScript(binderOf(() => {}));
    peer.forward[0]!.write(...range(9999).map((index) => transact(S0, 1, { oneway: index + 1 })));
    expect((await peer.call(S0, 1)).status).toBe(0);
    const closed = next(session, 'close');
    peer.forward[0]!.write(transact(S0, 1, { oneway: 10_000 }));
    expect((await closed).message).toContain('10000 one-way calls ahead of number 0');
    expect(warnings[0]!.message).toContain('waited for an earlier one');
  });

  test('are held back by the socket while their handler is stuck, and none is lost', async () => {
    const looper = new Looper();
    const barrier = looper.getQueue().postSyncBarrier();
    const seen: number[] = [];
    const { root, client } = await libbinderPair(
      new Messenger(new Handler(looper, ({ arg1 }) => void seen.push(arg1))),
    );
    const service = new Messenger(root);
    for (const index of range(30_000)) service.send(Message.obtain(null, 1, index, 0));
    await expect(drain(service, { timeout: 200 })).rejects.toThrow('timed out');
    expect(client.stats().unsentBytes).toBeGreaterThan(1024 * 1024);
    looper.getQueue().removeSyncBarrier(barrier);
    await eventually(() => expect(seen).toHaveLength(30_000));
    expect(seen).toEqual(range(30_000));
  });

  test('all run before the death notice, even if another connection ends first', async () => {
    const codes: number[] = [];
    let death!: Promise<number>;
    const root = binderOf((code, data) => {
      if (code === 1) death = deathOf(data.readStrongBinder()).then(() => codes.length);
      else codes.push(code);
    });
    const { peer } = await serverOfScript(root, { reverse: 1 });
    await peer.call(S0, 1, { data: words(...flat([1, 0])), objects: [0] });
    peer.reverse[0]!.socket.end();
    await peer.reverse[0]!.whenClosed();
    peer.forward[0]!.write(...range(100).map((oneway) => transact(S0, 2, { oneway })));
    peer.close();
    expect(await death).toBe(100);
  });
});

describe('close', () => {
  test('waits until the peer has acknowledged the one-way calls, which it would drop otherwise', async () => {
    const { peer, root, session, warnings } = await clientOfScript();
    root.transactOneway(1, parcelOf());
    const closed = next(session, 'close');
    void session.close();
    expect(() => root.transactOneway(1, parcelOf())).toThrow('The session was closed');
    await peer.next();
    peer.reverse[0]!.write(transact([0, 0], 1));
    expect((await peer.next()).status).toBe(-74);
    peer.reverse[0]!.write(decStrong(S0, 1));
    expect(await closed).toBeUndefined();
    expect(warnings).toEqual([]);
  });

  test('counts what it could not deliver by its deadline', async () => {
    const { root, session, warnings } = await clientOfScript();
    const call = root.transact(1, parcelOf()).catch((error: unknown) => error);
    for (const code of [2, 3]) root.transactOneway(code, parcelOf());
    await session.close({ timeout: 1 });
    expect(await call).toMatchObject({ code: 'DEAD_OBJECT' });
    expect(warnings).toMatchObject([
      { message: expect.stringContaining('Delivering 2 one-way messages failed') },
    ]);
  });

  test('by a method lets it answer first', async () => {
    const { peer } = await serverOfScript((session) =>
      binderOf((_code, _data, answer) => {
        void session.close();
        answer.writeInt(1);
      }),
    );
    expect((await peer.call(S0, 1)).words).toEqual([1]);
    await peer.whenClosed();
  });
});
