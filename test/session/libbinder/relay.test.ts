import {
  BadParcelableError,
  Bundle,
  defineInterface,
  Handler,
  type IBinder,
  Message,
  Messenger,
  type Parcel,
  ServiceSpecificError,
} from 'loopwire';
import { connect } from 'loopwire/node';
import { describe, expect, onTestFinished, test } from 'vitest';
import { binderOf } from '../../support/binders.js';
import { next, parcelOf } from '../../support/messages.js';
import { clientOfScript, startServer, libbinderPair } from './sessions.js';

/** A wire version of libbinder's, or a session between loopwire peers. */
type Hop = 0 | 1 | 2 | 'loopwire';

/** Gives a proxy for `binder`, and the server that has it as its root. */
async function across(hop: Hop, binder: IBinder) {
  if (hop !== 'loopwire') return libbinderPair(binder, { libbinder: { wireVersion: hop } });
  const { server } = await startServer(binder);
  const client = await connect(server.address);
  onTestFinished(() => client.close({ timeout: 0 }));
  return { server, root: client.root };
}

/** A proxy whose calls take the `near` hop, are relayed, and take the `far` one. */
async function relayed(near: Hop, far: Hop, binder: IBinder): Promise<IBinder> {
  return (await across(near, (await across(far, binder)).root)).root;
}

const Untyped = defineInterface<{ take(value: unknown): Promise<void> }>('test.IUntyped', { take: 'call' });

describe('a relayed Messenger', () => {
  const HOPS: Hop[] = [0, 1, 2, 'loopwire'];

  test.each(HOPS.flatMap((near) => HOPS.map((far) => [near, far] as const)))(
    'carries Bundles and binders both ways, from %s to %s',
    async (near, far) => {
      const inbox = new Handler((message) =>
        message.replyTo!.send(Object.assign(Message.obtain(message), { replyTo: null })),
      );
      const [message, binder] = [Message.obtain(), binderOf(() => {})];
      message.setData(Bundle.from({ list: [1, 3], inner: Bundle.from({ binder }) }));
      const answer = await new Messenger(await relayed(near, far, new Messenger(inbox).getBinder())).request(
        message,
      );
      expect(answer.getData().get('list')).toEqual([1, 3]);
      expect(answer.getData().getBundle('inner')!.getBinder('binder')).toBe(binder);
    },
  );

  test('passes on an obj whose class it does not know', async () => {
    const { peer, root } = await clientOfScript({ version: 1 });
    const data = parcelOf((parcel: Parcel) => {
      parcel.writeInterfaceToken('android.os.IMessenger');
      for (const word of [1, 7, 0, 0, 1]) parcel.writeInt(word);
      parcel.writeString('com.example.Unknown');
      for (const word of [42, 0, 0, -1, 0, 0, -1, -1]) parcel.writeInt(word);
    });
    const bytes = Buffer.from(data.marshall());
    (await across('loopwire', root)).root.transactOneway(1, data);
    expect((await peer.next()).data).toEqual(bytes);
  });
});

describe('a value that only loopwire understands, relayed to libbinder', () => {
  test.each([
    ['obj', { obj: new Map() }, /obj is a Map, which only a loopwire peer/],
    ['a Bundle', { data: Bundle.from({ when: new Date() }) }, /a Date, which only a loopwire peer/],
  ])('is refused by name in %s of a Message, and the next goes on', async (_, fields, text) => {
    const { peer, root } = await clientOfScript({ version: 1 });
    const near = await across('loopwire', root);
    const warning = next(near.server, 'warning');
    new Messenger(near.root).send(Object.assign(Message.obtain(null, 1), fields));
    new Messenger(near.root).send(Message.obtain(null, 2));
    expect((await warning).message).toMatch(text);
    expect((await peer.next()).data.readInt32LE(52)).toBe(2);
  });

  test('is refused by name as an argument, however many relays it has passed', async () => {
    const { root } = await clientOfScript();
    const call = Untyped.asInterface(await relayed('loopwire', 'loopwire', root)).take(new Set());
    await expect(call).rejects.toThrow('The relayed parcel holds a Set, which only a loopwire peer');
  });

  test('is refused by name in a copy that appendFrom has made, but the bytes before it are not', async () => {
    const { peer, root } = await clientOfScript();
    const forwarder = binderOf((length, data) => {
      const copy = parcelOf((parcel: Parcel) => parcel.writeInt(9));
      copy.appendFrom(data, 0, length || undefined);
      root.transactOneway(1, copy);
    });
    const near = (await across('loopwire', forwarder)).root;
    const data = () =>
      parcelOf((parcel: Parcel) => {
        parcel.writeInt(5);
        parcel.writeValue(new Date());
      });
    await expect(near.transact(0, data())).rejects.toThrow(/a Date, which only a loopwire peer/);
    await near.transact(4, data());
    expect([...new Int32Array(Uint8Array.from((await peer.next()).data).buffer)]).toEqual([9, 5]);
  });

  test('is refused by name in a reply', async () => {
    const dated = binderOf((_code, _data, reply) => reply.writeValue(new Date()));
    const reply = await (await relayed(2, 'loopwire', dated)).transact(1, parcelOf());
    expect(() => reply.readException()).toThrow(/a Date, which only a loopwire peer/);
  });

  test('becomes Android’s exception if it was thrown', async () => {
    const failing = binderOf((_code, _data, reply) =>
      reply.writeException(new ServiceSpecificError(42, 'boom')),
    );
    const reply = await (await relayed(2, 'loopwire', failing)).transact(1, parcelOf());
    expect([reply.readInt(), reply.readString(), reply.readInt(), reply.readInt()]).toEqual([
      -8,
      'boom',
      0,
      42,
    ]);
    expect(reply.dataAvail()).toBe(0);
  });
});

describe('below wire version 2, where no table lists binders', () => {
  const holding = (parcel: Parcel) => parcel.writeStrongBinder(binderOf(() => {}));

  test('a call that holds one is not relayed, and one without is', async () => {
    const root = await relayed(
      1,
      1,
      binderOf((_code, data, reply) => reply.writeInt(data.readInt())),
    );
    const refusal = await root.transact(1, parcelOf(holding));
    expect(() => refusal.readException()).toThrow(/seems to hold a binder/);
    const reply = await root.transact(
      1,
      parcelOf((data: Parcel) => data.writeIntArray([1, 1, 2, 4])),
    );
    expect(reply.readInt()).toBe(4);
  });

  test('nor is a reply', async () => {
    const root = await relayed(
      'loopwire',
      1,
      binderOf((_code, _data, reply) => holding(reply)),
    );
    await expect(root.transact(1, parcelOf())).rejects.toThrow(BadParcelableError);
  });
});
