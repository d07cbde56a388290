// The services of the recordings.

import {
  Binder,
  Handler,
  type IBinder,
  IllegalArgumentError,
  Message,
  Messenger,
  Parcel,
  release,
  RemoteError,
  ServiceSpecificError,
  type Session,
} from 'loopwire';

export const ORACLE = 'test.IOracle';
const CALLBACK = 'test.ICallback';
export const [ADD, ECHO_VALUES, THROW, NOTE, GET_NOTES, CALL_BACK, REGISTER, FIRE_LATER] = [
  1, 2, 3, 4, 5, 6, 7, 8,
];
export const [UNREGISTER, ECHO_BINDER, MAKE_CHILD, IS_MINE, LIVE, GET_MESSENGER] = [9, 10, 11, 12, 13, 14];
export const [TRY_EVENT, HANG_UP] = [16, 21];
const [ON_VALUE, ON_EVENT] = [1, 2];

type Argument = number | IBinder | null;

export function request(descriptor: string, ...values: Argument[]): Parcel {
  const data = Parcel.obtain();
  data.writeInterfaceToken(descriptor);
  for (const value of values) {
    if (typeof value === 'number') data.writeInt(value);
    else data.writeStrongBinder(value);
  }
  return data;
}

/** Makes a call, and gives its reply from behind the exception header. */
export async function call(target: IBinder, code: number, data: Parcel): Promise<Parcel> {
  const reply = await target.transact(code, data);
  reply.readException();
  return reply;
}

export const VALUES: [write: keyof Parcel, read: keyof Parcel, value: unknown][] = [
  ['writeInt', 'readInt', -2],
  ['writeLong', 'readLong', 0x0123456789abcdefn],
  ['writeBoolean', 'readBoolean', true],
  ['writeFloat', 'readFloat', 1.5],
  ['writeDouble', 'readDouble', -2.25],
  ['writeByte', 'readByte', -3],
  ['writeInt', 'readInt', 'Z'.charCodeAt(0)],
  ['writeString', 'readString', 'héllo \u{1f600}'],
  ['writeString', 'readString', ''],
  ['writeString', 'readString', null],
  ['writeByteArray', 'createByteArray', Uint8Array.of(1, 2, 3, 4, 255)],
  ['writeIntArray', 'createIntArray', Int32Array.of(1, -1, 7)],
  ['writeLongArray', 'createLongArray', BigInt64Array.of(1n, -2n)],
  ['writeBooleanArray', 'createBooleanArray', [true, false, true]],
  ['writeStringArray', 'createStringArray', ['a', null, 'bc']],
  ['writeIntArray', 'createIntArray', null],
  ['writeStrongBinder', 'readStrongBinder', null],
];

export function invoke(parcel: Parcel, method: keyof Parcel, ...values: unknown[]): unknown {
  return Reflect.apply(parcel[method] as () => unknown, parcel, values);
}

/** `test.ICallback`. It keeps the values that it is told. */
export class Callback extends Binder {
  readonly seen: number[] = [];
  beforeAnswering: ((value: number) => Promise<void>) | undefined;

  constructor() {
    super(CALLBACK);
  }

  override async onTransact(code: number, data: Parcel, reply: Parcel): Promise<boolean> {
    data.enforceInterface(CALLBACK);
    const value = data.readInt();
    this.seen.push(value);
    if (code === ON_EVENT) return true;
    await this.beforeAnswering?.(value);
    reply.writeNoException();
    reply.writeInt(2 * value);
    return true;
  }
}

function echoingMessenger(): Messenger {
  return new Messenger(
    new Handler((message) => {
      if (!message.replyTo) return;
      const answer = Message.obtain(null, message.what + 1, message.arg1, message.arg2);
      answer.setData(message.peekData());
      message.replyTo.send(answer);
      release(message.replyTo);
    }),
  );
}

/** `test.IOracle`. JavaScript has no destructors, so it releases the binders that it is done with. */
export class Oracle extends Binder {
  readonly #session: Session;
  readonly #notes: number[] = [];
  #noted = (): void => {};
  #callback!: IBinder;

  constructor(session: Session) {
    super(ORACLE);
    this.#session = session;
  }

  override async onTransact(code: number, data: Parcel, reply: Parcel): Promise<boolean> {
    data.enforceInterface(ORACLE);
    reply.writeNoException();
    switch (code) {
      case ADD:
        reply.writeInt(data.readInt() + data.readInt());
        break;
      case ECHO_VALUES:
        for (const [write, read] of VALUES) invoke(reply, write, invoke(data, read));
        break;
      case THROW:
        throw [
          new ServiceSpecificError(42, 'boom'),
          new IllegalArgumentError('bad arg'),
          new RemoteError('No such value.', { code: 'BAD_VALUE' }),
        ][data.readInt()];
      case NOTE:
        this.#notes.push(data.readInt());
        this.#noted();
        break;
      case GET_NOTES: {
        const count = data.readInt();
        while (this.#notes.length < count) await new Promise<void>((resolve) => (this.#noted = resolve));
        reply.writeIntArray(this.#notes);
        break;
      }
      case CALL_BACK: {
        const callback = data.readStrongBinder()!;
        reply.writeInt((await call(callback, ON_VALUE, request(CALLBACK, data.readInt()))).readInt() + 1);
        release(callback);
        break;
      }
      case REGISTER:
        this.#callback = data.readStrongBinder()!;
        break;
      case FIRE_LATER: {
        const value = data.readInt();
        setImmediate(() => void this.#fire(value));
        break;
      }
      case UNREGISTER:
        release(this.#callback);
        break;
      case ECHO_BINDER: {
        const binder = data.readStrongBinder();
        reply.writeStrongBinder(binder);
        if (binder) setImmediate(release, binder);
        break;
      }
      case MAKE_CHILD:
        reply.writeStrongBinder(new Oracle(this.#session));
        break;
      case IS_MINE: {
        const binder = data.readStrongBinder()!;
        reply.writeBoolean(binder instanceof Oracle);
        release(binder);
        break;
      }
      case LIVE:
        reply.writeInt(this.#session.stats().exports - 1);
        break;
      case GET_MESSENGER:
        reply.writeStrongBinder(echoingMessenger().getBinder());
        break;
      case TRY_EVENT: {
        const callback = data.readStrongBinder()!;
        try {
          callback.transactOneway(ON_EVENT, request(CALLBACK, data.readInt()));
          reply.writeInt(0);
        } catch (error) {
          reply.writeInt((error as RemoteError).code === 'WOULD_BLOCK' ? -11 : -1);
        }
        release(callback);
        break;
      }
      case HANG_UP:
        await this.#session.close();
        break;
      default:
        return false;
    }
    return true;
  }

  async #fire(value: number): Promise<void> {
    const doubled = (await call(this.#callback, ON_VALUE, request(CALLBACK, value))).readInt();
    for (const event of [doubled, doubled + 1])
      this.#callback.transactOneway(ON_EVENT, request(CALLBACK, event));
  }
}
