import { describeBinder } from '../interface/describe.js';
import { MESSENGER_DESCRIPTOR } from '../pipe/binder-pipe.js';
import { type LookupFlags, withService } from './lookup.js';
import { legible, printLines, printValue } from './values.js';

/** Runs `loopwire describe`. */
export function describe(name: string, flags: LookupFlags): Promise<void> {
  const { json, timeout } = flags;
  return withService(name, flags, async (binder) => {
    const interfaces = (await describeBinder(binder, { timeout })) ?? [
      { descriptor: await binder.getInterfaceDescriptor({ timeout }), methods: null },
    ];
    if (json) return printValue({ name, interfaces }, true);
    return printLines(
      interfaces.flatMap(({ descriptor, methods }) => [
        legible(descriptor),
        ...(methods?.map((method) => `  ${legible(method.kind).padEnd(6)}  ${legible(method.name)}`) ?? [
          `  ${adviceFor(descriptor)}`,
        ]),
      ]),
    );
  });
}

/** How to talk to a binder that is no stub. */
export function adviceFor(descriptor: string): string {
  return descriptor === MESSENGER_DESCRIPTOR
    ? "It is a Messenger, which has no methods: use 'loopwire send'."
    : "It does not list its methods: give 'loopwire call' a transaction code.";
}
