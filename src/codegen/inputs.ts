import { readdirSync, realpathSync, statSync, type Stats } from 'node:fs';
import { join } from 'node:path';
import { compareText, type Reporter } from './diagnostics.js';

export interface InputFile {
  readonly file: string;
  readonly language: 'aidl' | 'typescript';
  /** The input folder in which the file was found. Absent if the file was named itself. */
  readonly folder: string | undefined;
}

function languageOf(file: string): InputFile['language'] | undefined {
  return /\.aidl$/i.test(file) ? 'aidl' : /\.[cm]?tsx?$/.test(file) ? 'typescript' : undefined;
}

/** Lists the source files that `paths` name or contain, sorted and without duplicates. */
export function findInputs(paths: readonly string[], reporter: Reporter): InputFile[] {
  const found = new Map<string, InputFile>();
  const add = (file: string, folder?: string) => {
    const language = languageOf(file);
    if (language) found.set(realpathSync(file), { file, language, folder });
    return language;
  };
  for (const path of paths) {
    const stats = statOf(path);
    if (stats?.isDirectory()) for (const file of walk(path, reporter)) add(file, path);
    else if (!stats) reporter.error(path, 'There is no such file or folder.', 'Check the path.');
    else if (!stats.isFile() || !add(path)) {
      reporter.error(
        path,
        'This is neither an AIDL nor a TypeScript file.',
        'Name .aidl files, .ts files or folders.',
      );
    }
  }
  return [...found.values()].sort((a, b) => compareText(a.file, b.file));
}

/** Lists the files below `folder` in a fixed order. Skips hidden files, dependencies and Android's frozen APIs. */
export function* walk(folder: string, reporter: Reporter, seen = new Set<string>()): Generator<string> {
  let names: string[];
  try {
    // A link may lead back to a folder above it.
    const real = realpathSync(folder);
    if (seen.has(real)) return;
    seen.add(real);
    names = readdirSync(folder).sort(compareText);
  } catch (error) {
    reporter.error(
      folder,
      `The folder cannot be read: ${(error as Error).message}`,
      'Check its permissions.',
    );
    return;
  }
  for (const name of names) {
    if (name.startsWith('.') || name === 'node_modules' || name === 'aidl_api') continue;
    const path = join(folder, name);
    const stats = statOf(path);
    if (stats?.isDirectory()) yield* walk(path, reporter, seen);
    else if (stats?.isFile()) yield path;
  }
}

/** Like `statSync`, but returns undefined on any error, such as a dead link or a name that is too long. */
export function statOf(path: string): Stats | undefined {
  try {
    return statSync(path, { throwIfNoEntry: false });
  } catch {
    return undefined;
  }
}
