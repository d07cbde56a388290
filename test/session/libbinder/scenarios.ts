// What the client of each recording does.

import {
  Bundle,
  DeadObjectError,
  type IBinder,
  IllegalArgumentError,
  Message,
  Messenger,
  Parcel,
  release,
  type Session,
} from 'loopwire';
import { expect } from 'vitest';
import { eventually } from '../../support/eventually.js';
import { deathOf, mailbox } from '../../support/messages.js';
import * as oracle from './oracle.js';
import { call, Callback, ORACLE, request } from './oracle.js';

type Scenario = (root: IBinder, session: Session) => Promise<void> | void;

const ask = (target: IBinder, code: number, ...values: (number | IBinder | null)[]) =>
  call(target, code, request(ORACLE, ...values));
const askInt = async (...question: Parameters<typeof ask>) => (await ask(...question)).readInt();
const askBinder = async (...question: Parameters<typeof ask>) => (await ask(...question)).readStrongBinder();
const notes = async (root: IBinder, count: number) => [
  ...(await ask(root, oracle.GET_NOTES, count)).createIntArray()!,
];

/** The recorded server lets go of each binder before it gets the next, which therefore has a new address. */
const letGo = (session: Session) => eventually(() => expect(session.stats().exports).toBe(0));

const NATIVE_BUNDLE =
  '8c000000444e444c0600000001000000620000000900000001000000010000006c0000000600000000f2052a01000000' +
  '010000006400000008000000000000000000e03f01000000730000000000000002000000680069000000000002000000' +
  '6900610000000000120000000200000001000000020000000200000073006100000000000e0000000100000001000000' +
  '7800000000000000';

/** libbinder's PersistableBundle has a magic number and an order of its own, which only a copy keeps. */
function nativeBundle(target: IBinder): Bundle {
  const parcel = Parcel.obtain(target);
  parcel.unmarshall(Buffer.from(NATIVE_BUNDLE, 'hex'));
  parcel.setDataPosition(0);
  return parcel.readBundle()!;
}

async function exchange(session: Session, service: Messenger, message: Message): Promise<Message> {
  const { messenger, take } = mailbox();
  message.replyTo = messenger;
  service.send(message);
  const [answer] = (await take()) as [Message];
  expect([answer.what, answer.arg1, answer.arg2]).toEqual([message.what + 1, message.arg1, message.arg2]);
  await letGo(session);
  return answer;
}

const nothing: Scenario = () => {};

const oneway: Scenario = async (root) => {
  for (const value of [10, 20, 30, 40]) root.transactOneway(oracle.NOTE, request(ORACLE, value));
  expect(await notes(root, 4)).toEqual([10, 20, 30, 40]);
};

export const SCENARIOS: Record<string, Scenario> = {
  handshake: nothing,
  'handshake-pool': nothing,
  'handshake-downgrade': nothing,
  oneway,
  'oneway-pool': oneway,

  async 'ping-interface'(root) {
    expect(await root.pingBinder()).toBe(true);
    expect(await root.getInterfaceDescriptor()).toBe(ORACLE);
  },

  async values(root) {
    expect(await askInt(root, oracle.ADD, 2, 40)).toBe(42);
    const data = request(ORACLE);
    for (const [write, , value] of oracle.VALUES) oracle.invoke(data, write, value);
    const reply = await call(root, oracle.ECHO_VALUES, data);
    for (const [, read, value] of oracle.VALUES) expect(oracle.invoke(reply, read)).toEqual(value);
  },

  async errors(root) {
    const specific = { name: 'ServiceSpecificError', errorCode: 42, message: 'boom' };
    await expect(ask(root, oracle.THROW, 0)).rejects.toMatchObject(specific);
    await expect(ask(root, oracle.THROW, 1)).rejects.toEqual(new IllegalArgumentError('bad arg'));
    await expect(ask(root, oracle.THROW, 2)).rejects.toMatchObject({ code: 'BAD_VALUE' });
    await expect(ask(root, 999)).rejects.toMatchObject({ code: 'UNKNOWN_TRANSACTION' });
    await expect(root.transact(1, request('test.IWrong'))).rejects.toMatchObject({ code: 'BAD_TYPE' });
    expect(await askInt(root, oracle.ADD, 1, 1)).toBe(2);
  },

  async 'nested-callback'(root) {
    expect(await askInt(root, oracle.CALL_BACK, new Callback(), 21)).toBe(43);
    expect(await askInt(root, oracle.ADD, 1, 2)).toBe(3);
  },

  async 'nested-oneway'(root) {
    const callback = new Callback();
    callback.beforeAnswering = async (value) => {
      root.transactOneway(oracle.NOTE, request(ORACLE, value));
      expect(await askInt(root, oracle.ADD, value, 1)).toBe(6);
    };
    expect(await askInt(root, oracle.CALL_BACK, callback, 5)).toBe(11);
    expect(await notes(root, 1)).toEqual([5]);
  },

  async 'later-callback'(root) {
    const callback = new Callback();
    await ask(root, oracle.REGISTER, callback);
    await ask(root, oracle.FIRE_LATER, 7);
    await eventually(() => expect(callback.seen).toEqual([7, 14, 15]));
    await ask(root, oracle.UNREGISTER);
  },

  async 'no-incoming'(root) {
    expect(await askInt(root, oracle.TRY_EVENT, new Callback(), 9)).toBe(-11);
  },

  async 'binder-return'(root, session) {
    const callback = new Callback();
    expect(await askBinder(root, oracle.ECHO_BINDER, callback)).toBe(callback);
    expect(await askBinder(root, oracle.ECHO_BINDER, null)).toBe(null);
    expect(await askInt(root, oracle.IS_MINE, root)).toBe(1);
    await letGo(session);
    expect(await askInt(root, oracle.IS_MINE, callback)).toBe(0);
  },

  async refcount(root) {
    const child = (await askBinder(root, oracle.MAKE_CHILD))!;
    expect(await askInt(child, oracle.ADD, 3, 4)).toBe(7);
    expect(await askBinder(root, oracle.ECHO_BINDER, child)).toBe(child);
    expect(await askBinder(root, oracle.ECHO_BINDER, child)).toBe(child);
    expect(await askInt(root, oracle.LIVE)).toBe(1);
    release(child);
    expect(await askInt(root, oracle.LIVE)).toBe(0);
    release((await askBinder(root, oracle.MAKE_CHILD))!);
  },

  async 'unread-binder'(root) {
    await expect(ask(root, 999, new Callback())).rejects.toMatchObject({ code: 'UNKNOWN_TRANSACTION' });
    expect(await askInt(root, oracle.ADD, 1, 1)).toBe(2);
    release(root);
  },

  async 'shutdown-client'(root) {
    expect(await askInt(root, oracle.ADD, 1, 2)).toBe(3);
  },

  async 'shutdown-server'(root) {
    const death = deathOf(root);
    await expect(ask(root, oracle.HANG_UP)).rejects.toThrow(DeadObjectError);
    expect(await death).toBeInstanceOf(DeadObjectError);
  },

  async messenger(root, session) {
    const service = new Messenger((await askBinder(root, oracle.GET_MESSENGER))!);
    await exchange(session, service, Message.obtain(null, 1, 2, 3));
    const full = Object.assign(Message.obtain(null, 100, -1, 0), {
      when: 123456789012,
      sendingUid: 1000,
      workSourceUid: 1001,
    });
    full.setData(new Bundle());
    await exchange(session, service, full);
    service.send(Message.obtain(null, 7));
  },

  async 'messenger-bundle'(root, session) {
    const service = new Messenger((await askBinder(root, oracle.GET_MESSENGER))!);
    const echo = async (what: number, bundle: Bundle) => {
      const message = Message.obtain(null, what);
      message.setData(bundle);
      return (await exchange(session, service, message)).getData().toObject();
    };
    expect(await echo(10, Bundle.from({ n: 7, s: 'hi' }))).toEqual({ n: 7, s: 'hi' });
    expect(await echo(20, nativeBundle(root))).toEqual({
      b: true,
      l: 5000000000n,
      d: 0.5,
      s: 'hi',
      ia: Int32Array.of(1, 2),
      sa: ['x'],
    });
  },
};
