import { resolve } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { Reporter } from './diagnostics.js';
import { type GenerateOptions, type GenerateResult, runGenerator } from './generate.js';
import { findInputs, statOf } from './inputs.js';

const INTERVAL = 250;

/**
 * Generates now, and again whenever a source changes, comes or goes. It polls, since the system's watchers miss
 * folders that are replaced or do not exist yet, and files on shared drives.
 */
export async function* watch(options: GenerateOptions): AsyncGenerator<GenerateResult> {
  const { inputs = [], include = [], api = {} } = options;
  const paths = [...inputs, ...include, ...Object.values(api).flat()];
  const stampOf = (file: string) => {
    const stats = statOf(file);
    return `${stats?.ino} ${stats?.size} ${stats?.ctimeMs}`;
  };
  let read: string[] = [];
  const survey = () => {
    const files = [...findInputs(paths, new Reporter()).map(({ file }) => file), ...read];
    return new Map(files.map((file) => [file, stampOf(file)]));
  };
  for (;;) {
    // Taken before the run, so that an edit made during it is noticed.
    const stamps = survey();
    const run = await runGenerator(options);
    const { written, removed } = run.result;
    read = run.read;
    for (const file of read) if (!stamps.has(file)) stamps.set(file, stampOf(file));
    const own = new Set([...written, ...removed].map((file) => resolve(file)));
    const hasChanged = (now: Map<string, string>) =>
      [...now.keys(), ...stamps.keys()].some(
        (file) => !own.has(resolve(file)) && (now.get(file) ?? stampOf(file)) !== stamps.get(file),
      );
    yield run.result;
    do await delay(INTERVAL);
    while (!hasChanged(survey()));
  }
}
