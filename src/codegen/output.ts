import { lstatSync, mkdirSync, readFileSync, renameSync, rmdirSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import type { Reporter } from './diagnostics.js';
import { isGenerated, originOf } from './emit/header.js';
import { type InputFile, statOf, walk } from './inputs.js';

/** A file that the generator produces. */
export interface GeneratedFile {
  /** Its path, which starts with the output folder. */
  readonly path: string;
  /** The TypeScript in it. */
  readonly text: string;
}

/** What it takes to bring the output folder up to date. */
export interface Changes {
  readonly write: GeneratedFile[];
  readonly remove: string[];
}

/** Compares `files` with what is in `out`. Reports an error for each that would replace a hand-written file. */
export function findChanges(
  out: string,
  files: readonly GeneratedFile[],
  inputs: readonly InputFile[],
  reporter: Reporter,
): Changes {
  const write = files.filter(({ path, text }) => {
    const existing = readExisting(path);
    if (existing === undefined) return true;
    if (!isGenerated(existing)) {
      reporter.error(
        path,
        'This was not written by loopwire gen, so it will not be overwritten.',
        'Move it away, or choose another --out.',
      );
    }
    // Git may have checked the file out with Windows' line ends.
    return existing.replaceAll('\r\n', '\n') !== text;
  });
  return { write, remove: statOf(out)?.isDirectory() ? findOrphans(out, files, inputs, reporter) : [] };
}

/** The text at `path`: undefined if nothing is there, and empty if what is there is not a readable file. */
function readExisting(path: string): string | undefined {
  try {
    return lstatSync(path).isFile() ? readFileSync(path, 'utf8') : '';
  } catch (error) {
    return /ENOENT|ENOTDIR|ENAMETOOLONG/.test((error as NodeJS.ErrnoException).code!) ? undefined : '';
  }
}

/**
 * Finds the generated files whose source is gone. Several commands may share an output folder, so a file generated
 * from AIDL counts only if this run generates its package from a whole input folder.
 */
function findOrphans(
  out: string,
  files: readonly GeneratedFile[],
  inputs: readonly InputFile[],
  reporter: Reporter,
): string[] {
  const current = new Set(files.map(({ path }) => path));
  const sources = new Set(inputs.map(({ file }) => resolve(file)));
  const aidl = inputs.filter(({ language }) => language === 'aidl');
  const wholeFolders = aidl.length > 0 && aidl.every(({ folder }) => folder);
  const packages = new Set(wholeFolders ? files.map(({ path }) => dirname(path)) : []);
  return [...walk(out, reporter)].filter((path) => {
    const origin = path.endsWith('.ts') && !current.has(path) && originOf(readExisting(path) ?? '');
    if (!origin) return false;
    if (origin.endsWith('.aidl'))
      return packages.has(dirname(path)) && resolve(path) === resolve(out, origin.replace(/aidl$/, 'ts'));
    const source = resolve(dirname(path), origin);
    return path.endsWith('.gen.ts') && (sources.has(source) || !statOf(source));
  });
}

/** For `--check`: reports an error for each change, and makes none. */
export function reportChanges({ write, remove }: Changes, reporter: Reporter): void {
  const hint = 'Run the same command without --check.';
  for (const { path } of write)
    reporter.error(path, `This file is ${statOf(path) ? 'stale' : 'missing'}.`, hint);
  for (const path of remove) reporter.error(path, 'This file is stale: its source is gone.', hint);
}

/** Makes all the changes or, if a file cannot be written, none of them. */
export function applyChanges({ write, remove }: Changes, reporter: Reporter): void {
  const tempFiles = new Map<string, string>();
  const newFolders: string[] = [];
  let path = '';
  try {
    for (const file of write) {
      path = file.path;
      makeFolder(dirname(path), newFolders);
      const tempFile = join(dirname(path), `.loopwire-${process.pid}-${tempFiles.size}.tmp`);
      tempFiles.set(tempFile, path);
      writeFileSync(tempFile, file.text);
      // If the name is too long for the file system, fail now and not halfway through the renames.
      lstatSync(path, { throwIfNoEntry: false });
    }
    for (const [tempFile, target] of tempFiles) renameSync(tempFile, (path = target));
    for (path of remove) rmSync(path);
  } catch (error) {
    reporter.error(
      path,
      `The output cannot be written: ${(error as Error).message}`,
      'Check that --out is a folder that you may write to.',
    );
    for (const tempFile of tempFiles.keys()) if (statOf(tempFile)) rmSync(tempFile);
    for (const folder of newFolders.reverse()) if (walk(folder, reporter).next().done) rmdirSync(folder);
  }
}

/** Creates `folder` and its parents, and lists the new ones in `created` so that a failure can remove them. */
function makeFolder(folder: string, created: string[]): void {
  if (statOf(folder)) return;
  if (dirname(folder) !== folder) makeFolder(dirname(folder), created);
  mkdirSync(folder);
  created.push(folder);
}
