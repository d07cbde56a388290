import { BadParcelableError } from '../base/errors.js';
import type { WaitOptions } from '../base/wait.js';
import { DESCRIBE_TRANSACTION } from '../binder/codes.js';
import { requireBinder } from '../binder/senders.js';
import { UNTYPED } from '../method/codes.js';
import type { MethodKind } from '../method/descriptor.js';
import { createFacade, type Member } from '../method/facade.js';
import { Method } from '../method/method.js';
import { InterfaceToken } from '../parcel/android/interface-token.js';
import type { IBinder } from '../parcel/parcel.js';
import { callMethod } from './outgoing.js';
import { proxyMember } from './proxy.js';
import { registerReferences } from './references.js';

/** A stub's description of one of its interfaces. */
export interface InterfaceDescription {
  descriptor: string;
  methods: { name: string; kind: MethodKind; code: number }[];
}

/** Asks a stub for its interfaces. Returns null for a binder that is not a stub, such as a Messenger. */
export async function describeBinder(
  binder: IBinder,
  options?: WaitOptions,
): Promise<InterfaceDescription[] | null> {
  const target = requireBinder(binder, 'describe');
  if (!target.layout.extended) return null;
  const describe = new Method({ descriptor: 'Binder' }, 'describe', 'call');
  let interfaces: unknown;
  try {
    interfaces = await callMethod(target, describe, [], options, DESCRIBE_TRANSACTION);
  } catch (error) {
    if ((error as { code?: unknown } | null)?.code === 'UNKNOWN_TRANSACTION') return null;
    throw error;
  }
  if (Array.isArray(interfaces) && interfaces.every(isDescription)) return interfaces;
  throw new BadParcelableError('The service did not describe itself as a list of interfaces.');
}

/**
 * A proxy made from a description alone. Arguments and results cross as JavaScript values; the stub
 * passes the arguments through the method's own codecs and validators. `out` values do not come back.
 */
export function proxyFromDescription(
  binder: IBinder,
  { descriptor, methods }: InterfaceDescription,
  options?: WaitOptions,
): Record<string, Member> {
  registerReferences();
  const target = requireBinder(binder, descriptor);
  const owner = { descriptor, token: new InterfaceToken(descriptor) };
  return createFacade(
    descriptor,
    target,
    methods.map(({ name, kind, code }) => [
      name,
      proxyMember(target, new Method(owner, name, { kind, code }), options, code | UNTYPED),
    ]),
  ) as Record<string, Member>;
}

function isDescription(value: unknown): value is InterfaceDescription {
  const { descriptor, methods } = Object(value) as InterfaceDescription;
  return (
    typeof descriptor === 'string' &&
    Array.isArray(methods) &&
    methods.every(
      (method) =>
        typeof method?.name === 'string' &&
        typeof method.kind === 'string' &&
        typeof method.code === 'number',
    )
  );
}
