import { join } from 'node:path';
import { type Diagnostic, quoted, Reporter } from './diagnostics.js';
import { emit } from './emit/emitter.js';
import { findInputs, type InputFile, statOf } from './inputs.js';
import type { Module } from './model.js';
import { applyChanges, findChanges, type GeneratedFile } from './output.js';
import { type Labelled, mergeReleases, releaseLabel } from './releases.js';
import { type DeclarationSummary, summarize } from './summary.js';
import { compileTypeScript } from './typescript/front-end.js';

/** What to generate from, and where to. */
export interface GenerateOptions {
  /** AIDL files, TypeScript files, and folders that hold them. Default: none. */
  inputs?: readonly string[] | undefined;
  /** The folder to write to. Default: nothing is written, and the result has the text. */
  out?: string | undefined;
  /** More folders in which AIDL imports are sought. Input folders always are. Default: none. */
  include?: readonly string[] | undefined;
  /** Writes nothing, and reports an error for each file in `out` that is not up to date. Default: false. */
  check?: boolean | undefined;
  /** Lets every AIDL type but primitives and enums be null, as Java does. Default: only with `@nullable`. */
  nullable?: boolean | undefined;
  /** The version that the AIDL interfaces report. Default: that of a frozen folder, or none. */
  interfaceVersion?: number | undefined;
  /** The hash that the AIDL interfaces report. Default: that of a frozen folder, or none. */
  interfaceHash?: string | undefined;
  /** Releases of one AIDL tree: its files or folders for each API level (`'34'`) or revision (`'34.2'`). Default: none. */
  api?: Readonly<Record<string, string | readonly string[]>> | undefined;
}

/** What a run did. */
export interface GenerateResult {
  /** Whether there was no error. After an error in the input, nothing has been written. */
  ok: boolean;
  /** Errors and warnings, by file and position. */
  diagnostics: Diagnostic[];
  /** The top-level declarations of the inputs. Empty after an error in the input. */
  declarations: DeclarationSummary[];
  /** All output, whether or not it had to be written. Empty after an error in the input. */
  files: GeneratedFile[];
  /** The paths that were written. A file that is up to date is left alone. */
  written: string[];
  /** The paths of generated files that were removed, because their source is gone. */
  removed: string[];
}

/**
 * Generates channels and interfaces from TypeScript and AIDL, as `loopwire gen` does. Problems with files are
 * diagnostics in the result. It rejects only for options that make no sense.
 */
export async function generate(options: GenerateOptions): Promise<GenerateResult> {
  return (await runGenerator(options)).result;
}

/** @internal Also gives the files that the result depends on, for `--watch`. */
export async function runGenerator(
  options: GenerateOptions,
): Promise<{ result: GenerateResult; read: string[] }> {
  checkOptions(options);
  const { out, check } = options;
  const reporter = new Reporter();
  const { modules, inputs } = await compile(options, reporter);
  checkPaths(modules, reporter);
  const result: GenerateResult = {
    ok: false,
    diagnostics: [],
    declarations: [],
    files: [],
    written: [],
    removed: [],
  };
  if (!reporter.failed) {
    result.files = modules.map((module) => ({
      path: join(out ?? '', module.path),
      text: emit(module, reporter),
    }));
    result.declarations = modules.flatMap(({ requested, declarations, file }) =>
      requested ? declarations.map((declaration) => summarize(declaration, file)) : [],
    );
  }
  const changes = out !== undefined && !reporter.failed && findChanges(out, result.files, inputs, reporter);
  if (changes && !reporter.failed) {
    const written = changes.write.map(({ path }) => path);
    const hint = 'Run the same command without --check.';
    for (const path of check ? written : [])
      reporter.error(path, `This file is ${statOf(path) ? 'stale' : 'missing'}.`, hint);
    for (const path of check ? changes.remove : [])
      reporter.error(path, 'This file is stale: its source is gone.', hint);
    if (!check) applyChanges(changes, reporter);
    if (!reporter.failed) Object.assign(result, { written, removed: changes.remove });
  }
  return {
    result: { ...result, ok: !reporter.failed, diagnostics: reporter.diagnostics },
    read: [...reporter.read],
  };
}

function checkOptions(options: GenerateOptions): void {
  const {
    inputs = [],
    include = [],
    api = {},
    out,
    check,
    interfaceVersion: version,
    interfaceHash: hash,
  } = options ?? {};
  const isPath = (path: unknown) => typeof path === 'string' && path !== '';
  const arePaths = (paths: unknown) => Array.isArray(paths) && paths.every(isPath);
  if (!arePaths(inputs) || !arePaths(include))
    throw new TypeError("'inputs' and 'include' must be arrays of paths.");
  if (out !== undefined && !isPath(out)) throw new TypeError("'out' must be the path of a folder.");
  if (!arePaths(Object.values(api).flat()))
    throw new TypeError("'api' must give a path, or an array of paths, for each release.");
  if (inputs.length + Object.keys(api).length === 0)
    throw new TypeError('There are no inputs. Name at least one file or folder.');
  if (check && out === undefined) throw new TypeError("'check' needs 'out', the folder to compare with.");
  if (version !== undefined && !(Number.isInteger(version) && version > 0 && version < 2 ** 31)) {
    throw new RangeError(`The interface version must be a whole number from 1 to ${2 ** 31 - 1}.`);
  }
  if (hash !== undefined && !isPath(hash))
    throw new TypeError('The interface hash must be a string that is not empty.');
  const labels = new Set<string>();
  for (const text of Object.keys(api)) {
    const label = releaseLabel(text);
    if (!label)
      throw new RangeError(`${quoted(text)} is not an API level. Write it as 34 or, with a revision, 34.2.`);
    if (labels.has(label)) throw new RangeError(`API ${label} is given twice. Spell it one way.`);
    labels.add(label);
  }
}

async function compile(
  options: GenerateOptions,
  reporter: Reporter,
): Promise<{ modules: Module[]; inputs: InputFile[] }> {
  const { inputs: paths = [], include = [], api = {}, out = '.' } = options;
  for (const folder of include) {
    if (!statOf(folder)?.isDirectory())
      reporter.error(folder, 'There is no such include folder.', 'Check the path after -I.');
  }
  const inputs = findInputs(paths, reporter);
  const modules = [
    ...(await compileTree(inputs, options, reporter)),
    ...(await compileTypeScript(
      inputs.filter(({ language }) => language === 'typescript'),
      out,
      reporter,
    )),
  ];
  if (paths.length > 0 && modules.length === 0 && !reporter.failed) {
    reporter.error(
      paths[0]!,
      'There is nothing to generate.',
      'Name AIDL files, or TypeScript files with an interface tagged @remote or @channel.',
    );
  }
  const releases: Labelled<Module[]>[] = [];
  for (const [label, tree] of Object.entries(api)) {
    const files = findInputs([tree].flat(), reporter);
    const release = await compileTree(files, options, reporter);
    if (release.length === 0 && !reporter.failed) {
      reporter.error(String(tree), `API ${label} has no AIDL files.`, 'Name the folder that holds them.');
    }
    inputs.push(...files);
    releases.push([releaseLabel(label)!, release]);
  }
  if (reporter.failed) return { modules: [], inputs };
  // What the plain inputs only import from a release is generated once, with its table of codes.
  const merged = new Map(mergeReleases(releases, reporter).map((module) => [module.path, module]));
  return {
    modules: [...modules.filter(({ path, requested }) => requested || !merged.has(path)), ...merged.values()],
    inputs,
  };
}

async function compileTree(
  inputs: readonly InputFile[],
  options: GenerateOptions,
  reporter: Reporter,
): Promise<Module[]> {
  const aidl = inputs.filter(({ language }) => language === 'aidl');
  if (aidl.length === 0) return [];
  // Loaded on demand, as the parser's library takes longer to load than most runs take.
  const { compileAidl } = await import('./aidl/front-end.js');
  const { nullable = false, interfaceVersion: version, interfaceHash: hash } = options;
  const include = [...aidl.flatMap(({ folder }) => folder ?? []), ...(options.include ?? [])];
  return compileAidl(
    aidl.map(({ file }) => file),
    { include, nullable, version, hash },
    reporter,
  );
}

function checkPaths(modules: readonly Module[], reporter: Reporter): void {
  // Without regard to case, so that the output is the same on every file system.
  const owners = new Map<string, Module>();
  for (const module of modules) {
    const rival = owners.get(module.path.toLowerCase());
    if (rival) {
      const message = `The output ${quoted(module.path)} would clash with ${quoted(rival.path)}, from ${rival.file}.`;
      reporter.error(
        module.declarations[0]!.span,
        message,
        'Rename one, or name a folder that holds both as the input.',
      );
    }
    owners.set(module.path.toLowerCase(), module);
  }
}
