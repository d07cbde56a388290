// Named methods over raw transactions, in Android's own value types, so that scenarios need no interface.
import { Binder, Parcel } from 'loopwire';

/** A binder that runs the method of `methods` that each call names. */
export function serveMethods(methods) {
  const binder = new Binder('test.IMethods');
  binder.onTransact = async (code, data, reply) => {
    if (code !== 1) return false;
    const name = data.readString();
    const values = Array.from({ length: data.readInt() }, () => data.readValue());
    const result = await methods[name](...values);
    reply.writeNoException();
    reply.writeValue(result ?? null);
    return true;
  };
  return binder;
}

export function methodParcel(name, ...values) {
  const data = Parcel.obtain();
  data.writeString(name);
  data.writeInt(values.length);
  for (const value of values) data.writeValue(value);
  return data;
}

export async function call(binder, name, ...values) {
  const reply = await binder.transact(1, methodParcel(name, ...values));
  try {
    reply.readException();
    return reply.readValue();
  } finally {
    reply.recycle();
  }
}

export function send(binder, name, ...values) {
  binder.transactOneway(1, methodParcel(name, ...values));
}
