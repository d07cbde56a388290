import { describeBinder, type InterfaceDescription, proxyFromDescription } from '../interface/describe.js';
import { StreamReader } from '../interface/stream/stream-reader.js';
// A result may hold a Messenger, which can be read only once its class has registered itself.
import '../messenger/messenger.js';
import { type IBinder, Parcel } from '../parcel/parcel.js';
import { quote } from '../service/node/directory.js';
import { usageHint } from './describe.js';
import { CommandError } from './exit-status.js';
import { type LookupFlags, withService } from './lookup.js';
import { parseValue, printValue } from './values.js';

/** Runs `loopwire call`. */
export function call(name: string, method: string, texts: string[], flags: LookupFlags): Promise<void> {
  const { json, timeout } = flags;
  const args = texts.map((text, index) => parseValue(text, `Argument ${index + 1}`));
  return withService(name, flags, async (binder) => {
    const interfaces = await describeBinder(binder, { timeout });
    if (!interfaces) return callByCode(name, binder, method, args, flags);

    const { owner, name: key } = findMethod(name, interfaces, method);
    const returned = proxyFromDescription(binder, owner, { timeout })[key]!(...args);
    // An exposed object's method may return a stream without being listed as one.
    const result = await returned;
    if (result instanceof StreamReader) {
      for await (const item of result) await printValue(item, json);
      return undefined;
    }
    return result === undefined && !json ? undefined : printValue(result, json);
  });
}

/** Finds the method that `asked` names: `method`, `descriptor.method` or a transaction code. */
function findMethod(service: string, interfaces: InterfaceDescription[], asked: string) {
  const all = interfaces.flatMap((owner) =>
    owner.methods.map((method) => ({
      ...method,
      owner,
      qualifiedName: `${owner.descriptor}.${method.name}`,
    })),
  );
  const named = all.filter(({ name, qualifiedName }) => asked === name || asked === qualifiedName);
  const [first, ...others] = named.length > 0 ? named : all.filter(({ code }) => asked === String(code));
  if (!first) {
    const known = all.map(({ name }) => name).join(', ') || 'none';
    throw new CommandError(
      'METHOD_NOT_FOUND',
      `${quote(service)} has no method ${quote(asked)}. It has: ${known}.`,
    );
  }
  if (others.length === 0) return first;
  const choices = [first, ...others].map(({ qualifiedName }) => qualifiedName).join(' or ');
  throw new CommandError('USAGE', `${quote(service)} has several methods ${quote(asked)}. Use ${choices}.`);
}

/** Calls a binder that cannot describe itself, as AIDL would, and prints the bytes of the reply. */
async function callByCode(
  name: string,
  binder: IBinder,
  code: string,
  args: unknown[],
  flags: LookupFlags,
): Promise<void> {
  const { json, timeout } = flags;
  const descriptor = await binder.getInterfaceDescriptor({ timeout });
  if (!/^\d+$/.test(code)) {
    throw new CommandError(
      'METHOD_NOT_FOUND',
      `${quote(name)} has no method ${quote(code)}. ${usageHint(descriptor)}`,
    );
  }
  const data = Parcel.obtain(binder);
  if (descriptor !== '') data.writeInterfaceToken(descriptor);
  args.forEach((value, index) => writePrimitive(data, value, index));
  const reply = await binder.transact(Number(code), data, { timeout });
  const hex = Buffer.from(reply.buffer.slice()).toString('hex');
  await printValue(json ? hex : hex.replace(/.{8}(?!$)/g, '$& '), json);
}

function writePrimitive(data: Parcel, value: unknown, index: number): void {
  if (typeof value === 'string' || value === null) data.writeString(value);
  else if (typeof value === 'boolean') data.writeBoolean(value);
  else if (typeof value === 'bigint') data.writeLong(value);
  else if (typeof value === 'number' && value === (value | 0)) data.writeInt(value);
  else {
    throw new CommandError(
      'USAGE',
      `Argument ${index + 1} cannot be sent with a transaction code. Give a 32-bit integer, a bigint, a boolean, a string or null.`,
    );
  }
}
