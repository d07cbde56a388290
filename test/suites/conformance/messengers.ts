import fc from 'fast-check';
import {
  BadParcelableError,
  Binder,
  Bundle,
  DeadObjectError,
  drain,
  Handler,
  Message,
  Messenger,
  needsDrain,
  OperationCanceledError,
  release,
  ServiceSpecificError,
  TimeoutError,
  TransactionTooLargeError,
  transfer,
} from 'loopwire';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { Root, What } from '../../fixtures/conformance/messengers.js';
import { collectUntil } from '../../support/gc.js';
import { deathOf, mailbox, next, parcelOf, urgent } from '../../support/messages.js';

const MiB = 1024 * 1024;

/**
 * What holds for binders and Messengers on every transport. `start()` resolves to `{ root, session, stop, kill }` for a
 * new service whose root is `createRoot()` of the fixture. `kill()` ends it, or its link, without a goodbye.
 */
export function messengerSuite(start) {
  let service;
  beforeAll(async () => (service = await start()));
  afterAll(() => service.stop());

  const call = (code, write, options) => service.root.transact(code, parcelOf(write), options);
  const echo = async (value) => (await call(Root.ECHO, (data) => data.writeValue(value))).readValue();
  const openInbox = async (root = service.root) =>
    new Messenger((await root.transact(Root.INBOX, parcelOf())).readStrongBinder());
  const notesOf = async (inbox, message = Message.obtain(null, What.NOTES)) =>
    (await inbox.request(message)).obj;
  const note = (number, obj = null) => Message.obtain(null, What.NOTE, number, 0, obj);
  const upTo = (count) => Array.from({ length: count }, (_, index) => index);

  describe('binders', () => {
    it('answer pings and name their interface', async () => {
      expect(await service.root.pingBinder()).toBe(true);
      expect(await service.root.getInterfaceDescriptor()).toBe('test.IRoot');
      expect(service.root.queryLocalInterface('test.IRoot')).toBeNull();
    });

    it('reject an unknown code, and go on', async () => {
      await expect(call(999)).rejects.toMatchObject({
        code: 'UNKNOWN_TRANSACTION',
        message: expect.stringMatching(/test.IRoot.*999/),
      });
      expect(await echo('안녕 👋')).toBe('안녕 👋');
    });

    it('pass a throw on with its class, fields and cause', async () => {
      const error = await call(Root.THROW).catch((error) => error);
      expect(error).toBeInstanceOf(ServiceSpecificError);
      expect(error).toMatchObject({ errorCode: 7, message: 'no such file' });
      expect(error.cause).toEqual(new TypeError('the root cause'));
    });

    it('give up a call at its timeout or signal', async () => {
      await expect(call(Root.NEVER, undefined, { timeout: 5 })).rejects.toThrow(TimeoutError);
      const controller = new AbortController();
      const pending = call(Root.NEVER, undefined, { signal: controller.signal });
      controller.abort(new Error('enough'));
      await expect(pending).rejects.toThrow('enough');
      expect(service.session.stats().outgoingCalls).toBe(0);
    });

    it('come home as the original, and arrive as the same proxy each time', async () => {
      const mine = new Binder('test.IMine');
      expect(await echo(mine)).toBe(mine);
      expect(await echo(service.root)).toBe(service.root);
    });

    it('call back into their caller', async () => {
      class Doubler extends Binder {
        onTransact(code, data, reply) {
          reply.writeInt(data.readInt() * 2);
          return true;
        }
      }
      await call(Root.KEEP, (data) => data.writeStrongBinder(new Doubler()));
      expect((await call(Root.CALL_KEPT, (data) => data.writeInt(21))).readInt()).toBe(42);
    });

    it('are freed by release(), on both sides', async () => {
      await call(Root.KEEP, (data) => data.writeStrongBinder(new Binder()));
      const made = (await call(Root.MAKE)).readStrongBinder();
      const before = service.session.stats();
      release(made);
      expect(service.session.stats().imports).toBe(before.imports - 1);
      await call(Root.DROP);
      expect(service.session.stats().exports).toBeLessThan(before.exports);
      await expect(made.transact(1, parcelOf())).rejects.toThrow(/released/);
    });

    it('are freed by the garbage collector', async () => {
      const fetchMany = () =>
        Promise.all(upTo(50).map(async () => (await call(Root.MAKE)).readStrongBinder()));
      const before = service.session.stats().imports;
      await fetchMany().then((held) => expect(new Set(held).size).toBe(50));
      expect(await collectUntil(() => service.session.stats().imports <= before)).toBe(true);
    });

    it('refuse an argument or a reply over the limit, and fail that call alone', async () => {
      const tooLarge = async (work) => {
        const error = await work().catch((error) => error);
        expect(error).toBeInstanceOf(TransactionTooLargeError);
        expect(error.message).toMatch(/\d+ bytes.*limit of 64 MiB/);
      };
      await tooLarge(async () => echo(new Uint8Array(64 * MiB + 1)));
      await tooLarge(() => call(Root.FILL, (data) => data.writeInt(64 * MiB + 1)));
      expect(await echo(1)).toBe(1);
    });
  });

  describe('Messengers', () => {
    it('carry every field, and leave the message with its sender', async () => {
      const inbox = await openInbox();
      const { messenger, take } = mailbox();
      const obj = { when: new Date(5), tags: new Set(['a']), big: 2n ** 70n };
      const message = Message.obtain(null, What.ECHO, -2, 3, obj);
      message.setData(Bundle.from({ text: 'héllo', back: messenger }));
      message.replyTo = messenger;
      inbox.send(message);
      inbox.send(message);
      for (const copy of await take(2)) {
        expect(copy).toMatchObject({ what: What.ECHO, arg1: -2, arg2: 3, obj });
        expect(copy.replyTo).toBe(messenger);
        expect(copy.getData().getString('text')).toBe('héllo');
        expect(copy.getData().get('back')).toBe(messenger);
      }
      expect(message.obj).toBe(obj);
    });

    it('see one replyTo as the same Messenger each time', async () => {
      const inbox = await openInbox();
      const { messenger, take } = mailbox();
      const message = Message.obtain(null, What.SAME);
      message.replyTo = messenger;
      inbox.send(message);
      inbox.send(message);
      expect((await take(2)).map(({ obj }) => obj)).toEqual([false, true]);
    });

    it('refuse what cannot cross, by name', async () => {
      const inbox = await openInbox();
      expect(() => inbox.send(Message.obtain(null, 1.5))).toThrow(/what/);
      expect(() => inbox.send(note(1, { deep: [Symbol('s')] }))).toThrow(BadParcelableError);
      expect(() => inbox.send(note(1, { deep: [() => {}] }))).toThrow(/deep\[0\]/);
      expect(await notesOf(inbox)).toEqual([]);
    });

    it('keep the order of sends and requests of any size', async () => {
      const size = fc.oneof({ arbitrary: fc.nat(300), weight: 9 }, { arbitrary: fc.nat(700_000), weight: 1 });
      const property = fc.asyncProperty(
        fc.array(fc.tuple(size, fc.boolean()), { maxLength: 40 }),
        async (steps) => {
          const inbox = await openInbox();
          const answers = steps.map(async ([bytes, ask], index) => {
            inbox.send(note(index, new Uint8Array(bytes)));
            return ask && notesOf(inbox);
          });
          expect(await Promise.all(answers)).toEqual(steps.map(([, ask], index) => ask && upTo(index + 1)));
          expect(await notesOf(inbox)).toEqual(upTo(steps.length));
        },
      );
      await fc.assert(property, { seed: 2, numRuns: 8 });
    });

    it('deliver a flood in order, in both directions', async () => {
      const inbox = await openInbox();
      for (let index = 0; index < 20_000; index++) inbox.send(note(index));
      expect(await notesOf(inbox)).toEqual(upTo(20_000));

      const { messenger, take } = mailbox();
      const message = Message.obtain(null, What.REPLY_MANY, 10_000, 0);
      message.replyTo = messenger;
      inbox.send(message);
      expect((await take(10_000)).map(({ obj }) => obj)).toEqual(upTo(10_000));
    });

    it('move a transferred buffer', async () => {
      const inbox = await openInbox();
      const bytes = new Uint8Array(MiB).fill(7);
      const answer = inbox.request(Message.obtain(null, What.ECHO, { bytes: transfer(bytes) }));
      expect(bytes.length).toBe(0);
      const { obj } = await answer;
      expect([obj.bytes.length, obj.bytes[0], obj.bytes.at(-1)]).toEqual([MiB, 7, 7]);
    });

    it('stall the senders of a held handler, but no urgent message and no other object', async () => {
      const inbox = await openInbox();
      await inbox.request(Message.obtain(null, What.BARRIER));
      for (let index = 0; index < 30; index++) inbox.send(note(index, new Uint8Array(100_000)));
      await expect(drain(inbox, { timeout: 20 })).rejects.toThrow(TimeoutError);
      expect(await notesOf(inbox, urgent(What.NOTES))).toEqual([]);
      expect(await notesOf(await openInbox())).toEqual([]);
      expect(await inbox.getBinder().pingBinder()).toBe(true);
      expect(needsDrain(inbox)).toBe(true);

      inbox.send(urgent(What.LIFT));
      await drain(inbox);
      expect(needsDrain(inbox)).toBe(false);
      expect(await notesOf(inbox)).toEqual(upTo(30));
    });

    it('answer each request itself, and leave the message and its replyTo as they were', async () => {
      const inbox = await openInbox();
      const message = Message.obtain(null, What.ECHO, 'again');
      const other = new Messenger(new Handler(() => expect.unreachable()));
      for (const replyTo of [null, null, other]) {
        message.replyTo = replyTo;
        expect((await inbox.request(message)).obj).toBe('again');
        expect([message.obj, message.replyTo]).toEqual(['again', replyTo]);
      }
    });

    it('reject a request whose handler throws', async () => {
      const inbox = await openInbox();
      await expect(inbox.request(Message.obtain(null, What.THROW))).rejects.toEqual(
        new RangeError('out of paper'),
      );
      expect(await notesOf(inbox)).toEqual([]);
    });

    it('reject a request that is removed', async () => {
      const inbox = await openInbox();
      await inbox.request(Message.obtain(null, What.BARRIER));
      const removed = inbox.request(Message.obtain(null, What.ECHO));
      inbox.send(urgent(What.REMOVE, What.ECHO));
      await expect(removed).rejects.toThrow(OperationCanceledError);
      inbox.send(urgent(What.LIFT));
    });

    it('reject a request that is never answered, at its timeout', async () => {
      const inbox = await openInbox();
      await expect(inbox.request(Message.obtain(null, What.IGNORE), { timeout: 5 })).rejects.toThrow(
        TimeoutError,
      );
    });

    it('name the sender as the transport knows it, whatever it claims', async () => {
      const forged = Message.obtain(null, What.WHO);
      forged.sendingUid = 4242;
      const { obj } = await (await openInbox()).request(forged);
      expect([-1, process.geteuid()]).toContain(obj.sendingUid);
      expect(obj.caller.uid).toBe(obj.sendingUid);
    });

    it('die alone when their looper quits', async () => {
      const inbox = await openInbox();
      const death = deathOf(inbox.getBinder());
      const open = inbox.request(Message.obtain(null, What.IGNORE));
      inbox.send(Message.obtain(null, What.QUIT));
      await expect(open).rejects.toThrow(DeadObjectError);
      expect((await death).message).toMatch(/looper has quit/);
      expect(() => inbox.send(note(1))).toThrow(DeadObjectError);
      expect(await service.root.pingBinder()).toBe(true);
    });
  });

  describe('the end of a session', () => {
    it('by close() delivers what was sent, and rejects what stays open', async () => {
      const { root, session, stop } = await start();
      const inbox = await openInbox(root);
      const open = root.transact(Root.NEVER, parcelOf()).catch((error) => error);
      for (let index = 0; index < 30; index++) inbox.send(note(index, new Uint8Array(100_000)));
      const notes = notesOf(inbox);
      const closed = next(session, 'close');
      await session.close();
      expect(await notes).toEqual(upTo(30));
      expect(await open).toBeInstanceOf(DeadObjectError);
      expect(await closed).toBeUndefined();
      expect(session.stats()).toEqual({
        exports: 0,
        imports: 0,
        outgoingCalls: 0,
        incomingCalls: 0,
        unsentBytes: 0,
      });
      await stop();
    });

    it('by a death rejects open calls, tells each recipient once, and refuses later sends', async () => {
      const { root, session, stop, kill } = await start();
      const [inbox, released] = [await openInbox(root), await openInbox(root)];
      const told = [];
      root.linkToDeath((binder) => told.push(binder));
      released.getBinder().linkToDeath((binder) => told.push(binder));
      release(released);
      const open = inbox.request(Message.obtain(null, What.IGNORE)).catch((error) => error);
      const closed = next(session, 'close');
      await kill();
      expect(await open).toBeInstanceOf(DeadObjectError);
      expect(await closed).toBeInstanceOf(Error);
      expect(told).toEqual([root]);
      expect(() => inbox.send(note(1))).toThrow(DeadObjectError);
      expect(() => root.linkToDeath(() => {})).toThrow(DeadObjectError);
      expect([root.isBinderAlive(), await root.pingBinder()]).toEqual([false, false]);
      await stop();
    });
  });
}
