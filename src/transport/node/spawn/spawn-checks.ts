import { mismatch } from '../../../base/checks.js';
import { describe } from '../../../base/describe.js';
import { IllegalArgumentError } from '../../../base/errors.js';

/** The options that apply in one place only, and what to do in the other. */
const NOT_IN = {
  process: {
    resourceLimits:
      "Only a thread has resourceLimits. Add in: 'worker', or pass --max-old-space-size in execArgv.",
    workerData: "Only a thread has workerData. Add in: 'worker', or pass args or env.",
  },
  worker: { cwd: "A thread shares its process's working directory. Leave cwd out, or use a process." },
};

/** The options of Node's `Worker`, `spawn` and `fork` that are not passed on. Other unknown keys may be the user's own. */
const UNSUPPORTED = `argv argv0 detached eval execPath gid killSignal serialization shell silent stderr stdin stdio
  stdout trackUnmanagedFds transferList uid`;

const LIMITS = ['maxOldGenerationSizeMb', 'maxYoungGenerationSizeMb', 'codeRangeSizeMb', 'stackSizeMb'];

/** Throws for an option of `spawnService` that would have no effect where the service runs. */
export function checkSpawnOptions(options: { in?: unknown; resourceLimits?: unknown }): void {
  const { in: place = 'process', resourceLimits } = options;
  if (place !== 'process' && place !== 'worker') {
    throw new IllegalArgumentError(`A service runs in 'process' or in 'worker', not in ${String(place)}.`);
  }
  const has = (name: string): boolean => Reflect.get(options, name) !== undefined;
  for (const [name, message] of Object.entries(NOT_IN[place]))
    if (has(name)) throw new IllegalArgumentError(message);
  const unsupported = UNSUPPORTED.split(/\s+/).find(has);
  if (unsupported) {
    throw new IllegalArgumentError(
      `spawnService() has no option ${unsupported}. Leave it out, or start the service yourself and use openSession() or connect().`,
    );
  }
  if (resourceLimits !== undefined) checkLimits(resourceLimits);
}

/** Node ignores a limit that is misspelt or is not a number. */
function checkLimits(limits: unknown): void {
  if (typeof limits !== 'object' || limits === null) throw mismatch('resourceLimits', 'an object', limits);
  for (const [name, value] of Object.entries(limits)) {
    if (!LIMITS.includes(name))
      throw new IllegalArgumentError(`resourceLimits has no ${describe(name)}. It has ${LIMITS.join(', ')}.`);
    if (value !== undefined && !(typeof value === 'number' && value >= 0))
      throw mismatch(`resourceLimits.${name}`, 'a number of MB', value);
  }
}
