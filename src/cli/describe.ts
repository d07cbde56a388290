import { describeBinder } from '../interface/describe.js';
import { MESSENGER_DESCRIPTOR } from '../pipe/binder-pipe.js';
import { type LookupFlags, withService } from './lookup.js';
import { printLines, printValue, quoteIfAmbiguous } from './values.js';

/** Runs `loopwire describe`. */
export function describe(name: string, flags: LookupFlags): Promise<void> {
  const { json, timeout } = flags;
  return withService(name, flags, async (binder) => {
    const interfaces = (await describeBinder(binder, { timeout })) ?? [
      { descriptor: await binder.getInterfaceDescriptor({ timeout }), methods: null },
    ];
    if (json) return printValue({ name, interfaces }, true);
    const lines = interfaces.flatMap(({ descriptor, methods }) => [
      quoteIfAmbiguous(descriptor),
      ...(methods?.map(methodLine) ?? [`  ${usageHint(descriptor)}`]),
    ]);
    return printLines(lines);
  });
}

function methodLine({ kind, name }: { kind: string; name: string }): string {
  return `  ${quoteIfAmbiguous(kind).padEnd(6)}  ${quoteIfAmbiguous(name)}`;
}

/** Tells the user how to call a binder that does not list its methods. */
export function usageHint(descriptor: string): string {
  return descriptor === MESSENGER_DESCRIPTOR
    ? "It is a Messenger, which has no methods: use 'loopwire send'."
    : "It does not list its methods: give 'loopwire call' a transaction code.";
}
