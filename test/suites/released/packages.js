import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';

/** The `package.json` in `folder`. */
export const manifestOf = (folder) => JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));

/** The names by which the package in `folder` is imported, such as `loopwire/node`. */
export function entriesOf(folder) {
  return Object.keys(manifestOf(folder).exports).map((entry) => `loopwire${entry.slice(1)}`);
}

/** The file that a program in `folder` gets when it imports `name`. */
export const resolveIn = (folder, name) => createRequire(join(folder, 'package.json')).resolve(name);

/** Imports `name` as a program in `folder` would. */
export const importIn = (folder, name) => import(pathToFileURL(resolveIn(folder, name)).href);
