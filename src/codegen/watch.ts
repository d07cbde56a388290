import { resolve } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { Reporter } from './diagnostics.js';
import { type GenerateOptions, type GenerateResult, runGenerator } from './generate.js';
import { findInputs, statOf } from './inputs.js';

const INTERVAL = 250;

/**
 * Generates now, and again whenever a source file is changed, added or removed. It polls, because `fs.watch`
 * misses folders that are replaced or do not exist yet, and files on network drives.
 */
export async function* watch(options: GenerateOptions): AsyncGenerator<GenerateResult> {
  const { inputs = [], include = [], api = {} } = options;
  const paths = [...inputs, ...include, ...Object.values(api).flat()];
  const fingerprint = (file: string) => {
    const stats = statOf(file);
    return `${stats?.ino} ${stats?.size} ${stats?.ctimeMs}`;
  };
  let filesRead: string[] = [];
  const snapshot = () => {
    const files = [...findInputs(paths, new Reporter()).map(({ file }) => file), ...filesRead];
    return new Map(files.map((file) => [file, fingerprint(file)]));
  };
  for (;;) {
    // Take the snapshot before the run, so that an edit made during it is noticed.
    const before = snapshot();
    const run = await runGenerator(options);
    const { written, removed } = run.result;
    filesRead = run.filesRead;
    for (const file of filesRead) if (!before.has(file)) before.set(file, fingerprint(file));
    const ownOutput = new Set([...written, ...removed].map((file) => resolve(file)));
    const hasChanged = (now: Map<string, string>) =>
      [...now.keys(), ...before.keys()].some(
        (file) => !ownOutput.has(resolve(file)) && (now.get(file) ?? fingerprint(file)) !== before.get(file),
      );
    yield run.result;
    do await delay(INTERVAL);
    while (!hasChanged(snapshot()));
  }
}
