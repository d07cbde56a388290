import { describeBinder, type InterfaceDescription, proxyFromDescription } from '../interface/describe.js';
import type { MethodKind } from '../method/descriptor.js';
// A result may hold a Messenger, which can be read only once its class has registered itself.
import '../messenger/messenger.js';
import { type IBinder, Parcel } from '../parcel/parcel.js';
import { quote } from '../service/node/directory.js';
import { adviceFor } from './describe.js';
import { CommandError } from './exit-status.js';
import { type LookupFlags, withService } from './lookup.js';
import { parseValue, printValue } from './values.js';

/** Runs `loopwire call`. */
export function call(name: string, method: string, words: string[], flags: LookupFlags): Promise<void> {
  const { json, timeout } = flags;
  const args = words.map((word, index) => parseValue(word, `Argument ${index + 1}`));
  return withService(name, flags, async (binder) => {
    const interfaces = await describeBinder(binder, { timeout });
    if (!interfaces) return transact(name, binder, method, args, flags);

    const { owner, key, kind } = choose(name, interfaces, method);
    const outcome = proxyFromDescription(binder, owner, { timeout })[key]!(...args);
    if (kind === 'stream') {
      for await (const item of outcome as AsyncIterable<unknown>) await printValue(item, json);
      return undefined;
    }
    const result = await outcome;
    return result === undefined && !json ? undefined : printValue(result, json);
  });
}

/** The one method that `asked` names: by itself, after its interface, or by its code. */
function choose(
  name: string,
  interfaces: InterfaceDescription[],
  asked: string,
): { owner: InterfaceDescription; key: string; kind: MethodKind } {
  const all = interfaces.flatMap((owner) =>
    owner.methods.map(({ name: key, kind, code }) => ({
      owner,
      key,
      kind,
      code,
      full: `${owner.descriptor}.${key}`,
    })),
  );
  const named = all.filter(({ key, full }) => asked === key || asked === full);
  const [first, ...others] = named.length > 0 ? named : all.filter(({ code }) => asked === String(code));
  if (!first) {
    const known = all.map(({ key }) => key).join(', ') || 'none';
    throw new CommandError(
      'METHOD_NOT_FOUND',
      `${quote(name)} has no method ${quote(asked)}. It has: ${known}.`,
    );
  }
  if (others.length === 0) return first;
  const choices = [first, ...others].map(({ full }) => full).join(' or ');
  throw new CommandError('USAGE', `${quote(name)} has several methods ${quote(asked)}. Say ${choices}.`);
}

/** Calls a binder that cannot describe itself, as AIDL would, and prints the bytes of the reply. */
async function transact(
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
      `${quote(name)} has no method ${quote(code)}. ${adviceFor(descriptor)}`,
    );
  }
  const data = Parcel.obtain(binder);
  if (descriptor !== '') data.writeInterfaceToken(descriptor);
  args.forEach((value, index) => writePrimitive(data, value, index));
  const { bytes, size } = await binder.transact(Number(code), data, { timeout });
  const hex = Buffer.from(bytes.subarray(0, size)).toString('hex');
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
      `Argument ${index + 1} has no type of its own in a transaction. Give a 32-bit integer, a bigint, a boolean, a string or null.`,
    );
  }
}
