import {
  DeadObjectError,
  defineInterface,
  drain,
  Handler,
  type IBinder,
  needsDrain,
  type Parcel,
  QueueFullError,
  TimeoutError,
} from 'loopwire';
import { describe, expect, test } from 'vitest';
import { currentCall } from '../../../src/binder/call-context.js';
import { binderOf, deferred } from '../../support/binders.js';
import { eventually } from '../../support/eventually.js';
import { parcelOf } from '../../support/messages.js';
import { C0, CLIENT, flat, reply, REPLY, S0, transact, words } from './peer.js';
import { clientOfScript, scriptedClient, serverOfScript, startServer, libbinderPair } from './sessions.js';

const withBinder = (binder: IBinder, value = 0) =>
  parcelOf((data: Parcel) => {
    data.writeStrongBinder(binder);
    data.writeInt(value);
  });
const carrying = (id: number) => ({ data: words(...flat([CLIENT, id])), objects: [0] });
const turn = () => new Promise(setImmediate);

describe('the pool', () => {
  test('carries one call on each connection, and the rest in order as they become free', async () => {
    const { peer, root, session } = await clientOfScript({ threads: 2 });
    const calls = [1, 2, 3, 4].map(async (code) => (await root.transact(code, parcelOf())).readInt());
    const first = (await peer.take(2)).sort((one, other) => one.code - other.code);
    expect(first.map(({ code }) => code)).toEqual([1, 2]);
    expect(session.stats()).toMatchObject({ outgoingCalls: 4, unsentBytes: 112 });
    expect(needsDrain(root)).toBe(true);
    let [, busy] = first;
    for (const code of [3, 4]) {
      busy!.connection.write(reply({ data: words(busy!.code) }));
      busy = await peer.next();
      expect([busy.code, busy.connection]).toEqual([code, first[1]!.connection]);
    }
    await drain(root);
    for (const { connection, code } of [busy!, first[0]!]) connection.write(reply({ data: words(code) }));
    expect(await Promise.all(calls)).toEqual([1, 2, 3, 4]);
    expect(session.stats()).toMatchObject({ outgoingCalls: 0, unsentBytes: 0 });
  });

  test('stays held by a call that has timed out, whose late reply answers no other', async () => {
    const { peer, root, session } = await clientOfScript();
    await expect(root.transact(1, parcelOf(), { timeout: 1 })).rejects.toThrow(TimeoutError);
    const second = root.transact(2, parcelOf());
    const { connection } = await peer.next();
    expect(session.stats()).toMatchObject({ outgoingCalls: 1, unsentBytes: 56 });
    connection.write(reply({ data: words(1) }));
    (await peer.next()).connection.write(reply({ data: words(2) }));
    expect((await second).readInt()).toBe(2);
  });

  test('never sends a call that was aborted while it waited, nor keeps its binders', async () => {
    const { peer, root, session } = await clientOfScript();
    const stop = new AbortController();
    const calls = [
      root.transact(1, parcelOf()),
      root
        .transact(2, withBinder(binderOf(() => {})), { signal: stop.signal })
        .catch((error: unknown) => error),
      root.transact(3, parcelOf()),
    ];
    stop.abort('no more');
    expect(session.stats()).toMatchObject({ exports: 0, outgoingCalls: 2 });
    for (const code of [1, 3]) {
      const call = await peer.next();
      expect(call.code).toBe(code);
      call.connection.write(reply());
    }
    expect((await Promise.all(calls))[1]).toBe('no more');
  });

  test('refuses what would wait beyond the limit, and goes on', async () => {
    const { peer, root } = await clientOfScript({ maxUnsentMessages: 2 });
    const call = root.transact(1, parcelOf());
    root.transactOneway(2, parcelOf());
    root.transactOneway(3, parcelOf());
    expect(() => root.transactOneway(4, parcelOf())).toThrow(QueueFullError);
    (await peer.next()).connection.write(reply());
    await call;
    root.transactOneway(5, parcelOf());
    expect((await peer.take(3)).map(({ code, oneway }) => [code, oneway])).toEqual([
      [2, 0],
      [3, 1],
      [5, 2],
    ]);
  });

  test('fails open and waiting calls, and drain, when any one connection ends', async () => {
    const { peer, root } = await clientOfScript({ threads: 2 });
    const waits = [...[1, 2, 3].map((code) => root.transact(code, parcelOf())), drain(root)];
    peer.reverse[1]!.socket.end();
    for (const outcome of await Promise.allSettled(waits))
      expect(outcome).toMatchObject({ reason: expect.any(DeadObjectError) });
    await peer.whenClosed();
  });
});

describe('a call that is made for an incoming one', () => {
  test('goes on its connection, across awaits, while other calls are open', async () => {
    const bothHere = deferred();
    const root = binderOf(async (code, data) => {
      const callback = data.readStrongBinder();
      if (code === 1) bothHere.resolve();
      await bothHere.promise;
      await turn();
      await callback.transact(code, parcelOf());
    });
    const { peer } = await serverOfScript(root, { forward: 2, reverse: 1 });
    peer.forward.forEach((connection, index) => connection.write(transact(S0, index, carrying(index))));
    for (const { connection, code } of await peer.take(2)) expect(connection).toBe(peer.forward[code]);
  });

  test('waits for the one before it, and the reply waits for both', async () => {
    const root = binderOf((_code, data, answer) => {
      const callback = data.readStrongBinder();
      for (const code of [1, 2]) void callback.transact(code, parcelOf());
      answer.writeInt(9);
    });
    const { peer, session } = await serverOfScript(root);
    let frame = await peer.call(S0, 1, carrying(0));
    for (const code of [1, 2]) {
      expect([frame.target, frame.code, peer.frames.length]).toEqual([C0, code, 0]);
      expect(session.stats().outgoingCalls).toBe(3 - code);
      frame.connection.write(reply());
      frame = await peer.next();
    }
    expect(frame.words).toEqual([9]);
  });

  test('takes a reverse connection once that is answered, as does one made for a one-way call', async () => {
    const root = binderOf((code, data) => {
      const callback = data.readStrongBinder();
      setImmediate(() => void callback.transact(code, parcelOf()).catch(() => {}));
    });
    const { peer } = await serverOfScript(root, { reverse: 2 });
    await peer.call(S0, 1, carrying(0));
    peer.forward[0]!.write(transact(S0, 2, { ...carrying(0), oneway: 0 }));
    for (const { connection } of await peer.take(2)) expect(peer.reverse).toContain(connection);
  });

  test('is the only kind that a client without reverse connections takes', async () => {
    const held = deferred();
    const { peer } = await serverOfScript(binderOf((_code, data) => held.resolve(data.readStrongBinder())));
    await peer.call(S0, 1, carrying(0));
    const refusal = { code: 'WOULD_BLOCK', message: expect.stringContaining('setMaxIncomingThreads') };
    await expect((await held.promise).transact(1, parcelOf())).rejects.toMatchObject(refusal);
  });

  test('may nest to any depth on a single connection', async () => {
    const bouncer = (): IBinder => {
      const self: IBinder = binderOf(async (_code, data, answer) => {
        const [other, left] = [data.readStrongBinder(), data.readInt()];
        answer.writeInt(left === 0 ? 0 : (await other.transact(1, withBinder(self, left - 1))).readInt() + 1);
      });
      return self;
    };
    const { root } = await libbinderPair(bouncer(), {
      libbinder: { forwardConnections: 1, reverseConnections: 0 },
    });
    expect((await root.transact(1, withBinder(bouncer(), 100))).readInt()).toBe(100);
  });

  test('finds its connection again after a detour through another session', async () => {
    const far = await libbinderPair(
      binderOf(async (_code, data) => {
        await data.readStrongBinder().transact(5, parcelOf());
      }),
    );
    const relay = binderOf(async (_code, data) => {
      await far.root.transact(1, withBinder(data.readStrongBinder()));
    });
    const { peer } = await serverOfScript(relay);
    const callback = await peer.call(S0, 1, carrying(0));
    expect([callback.target, callback.code]).toEqual([C0, 5]);
    callback.connection.write(reply());
    expect((await peer.next()).status).toBe(0);
  });

  test('keeps its own connection when it has waited for a slot of its stub', async () => {
    const binder = {
      write: (data: Parcel, value: IBinder) => data.writeStrongBinder(value),
      read: (data: Parcel) => data.readStrongBinder()!,
    };
    const Visits = defineInterface<{ visit(callback: IBinder): Promise<void> }>('test.IVisits', {
      visit: { kind: 'call', code: 1, params: [binder], returns: null },
    });
    const visit = async (callback: IBinder) => {
      await callback.transact(1, parcelOf());
    };
    const { peer, session } = await serverOfScript(Visits.stub({ visit }, { concurrency: 1 }), {
      forward: 3,
      reverse: 1,
    });
    const token = parcelOf((data: Parcel) => data.writeInterfaceToken('test.IVisits')).marshall();
    peer.forward.forEach((connection, id) =>
      connection.write(
        transact(S0, 1, { data: Buffer.concat([token, carrying(id).data]), objects: [token.length] }),
      ),
    );
    await eventually(() => expect(session.stats().incomingCalls).toBe(3));
    for (let frames = 0; frames < 6; frames++) {
      const { connection, command, target } = await peer.next();
      if (command === REPLY) continue;
      expect(connection).toBe(peer.forward[target[1]]);
      connection.write(reply());
    }
  });

  test('includes what it awaits from handler.run, and no other work of a looper', async () => {
    const handler = new Handler();
    const root = binderOf(async (code, data) => {
      const callback = data.readStrongBinder();
      const posted = new Promise((resolve) => handler.post(() => resolve(callback.transact(7, parcelOf()))));
      await Promise.all([posted, handler.run(() => callback.transact(code, parcelOf()))]);
    });
    const { peer } = await serverOfScript(root, { forward: 2, reverse: 2 });
    peer.forward.forEach((connection, index) => connection.write(transact(S0, index, carrying(index))));
    const calls = await peer.take(4);
    for (const { connection, code } of calls)
      expect(code === 7 ? peer.reverse : [peer.forward[code]]).toContain(connection);
    for (const { connection } of calls) connection.write(reply());
    await peer.take(2);
  });

  test('is followed only while libbinder awaits a reply', async () => {
    const probe = deferred();
    const { server } = await startServer(
      binderOf(() => probe.resolve(setInterval(() => (seen = currentCall()), 1))),
    );
    let seen: unknown;
    await (await scriptedClient(server)).peer.call(S0, 1);
    await eventually(() => expect(seen).toBeDefined());
    await eventually(() => expect(seen).toBeUndefined());
    clearInterval(await probe.promise);
  });
});
