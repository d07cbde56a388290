import { type LookupFlags, withRegistry } from './lookup.js';
import { printLines, printValue, quoteIfAmbiguous } from './values.js';

/** Runs `loopwire list`. */
export function list(flags: LookupFlags): Promise<void> {
  return withRegistry(flags, async (registry) => {
    const found = await registry.listServices({ timeout: flags.timeout });
    await (flags.json ? printValue(found, true) : printLines(found.map(quoteIfAmbiguous)));
  });
}
