import { printable } from '../base/printable.js';
import { formatDiagnostic } from '../codegen/diagnostics.js';
import { generate, type GenerateOptions, type GenerateResult } from '../codegen/generate.js';
import { watch } from '../codegen/watch.js';

/** The options of `loopwire gen`. */
export interface GenFlags {
  out?: string;
  include?: string[];
  check?: boolean;
  watch?: boolean;
  json?: boolean;
  nullable?: boolean;
  interfaceVersion?: string;
  interfaceHash?: string;
  api?: string[];
}

/** Runs `loopwire gen`. Diagnostics go to standard error, so that `--json` can be piped. */
export async function gen(inputs: string[], flags: GenFlags): Promise<void> {
  if (flags.out === undefined && !flags.json)
    throw new Error('Say where to write with --out <dir>, or print the model with --json.');
  if (flags.check && (flags.json || flags.watch))
    throw new Error('--check cannot be combined with --json or --watch.');
  const options: GenerateOptions = {
    ...flags,
    inputs,
    out: flags.json ? undefined : flags.out,
    interfaceVersion: flags.interfaceVersion === undefined ? undefined : Number(flags.interfaceVersion),
    api: parseApiFlags(flags.api ?? []),
  };
  for await (const result of flags.watch ? watch(options) : [await generate(options)]) {
    for (const diagnostic of result.diagnostics) console.error(`${formatDiagnostic(diagnostic)}\n`);
    if (result.ok) {
      const lines = flags.json
        ? JSON.stringify(result.declarations, null, 2).split('\n')
        : summaryLines(result, flags.out!);
      console.log(lines.map(printable).join('\n'));
    } else {
      const errors = result.diagnostics.filter(({ severity }) => severity === 'error');
      console.error(`${count(errors, 'error')}. Nothing was written.`);
    }
    process.exitCode = result.ok ? 0 : 1;
  }
}

function parseApiFlags(pairs: string[]): Record<string, string[]> {
  const trees = new Map<string, string[]>();
  for (const pair of pairs) {
    const [, label, path] = /^([^=]+)=(.+)$/s.exec(pair) ?? [];
    if (!label || !path)
      throw new Error(`--api takes a level and a path, as in 34=aidl/14, but got '${pair}'.`);
    trees.set(label, [...(trees.get(label) ?? []), path]);
  }
  return Object.fromEntries(trees);
}

function summaryLines({ files, written, removed }: GenerateResult, out: string): string[] {
  const summary = `${count(files, 'file')} in ${out}: ${written.length === 0 ? 'up to date' : `${written.length} written`}.`;
  return [...removed.map((path) => `Removed ${path}, whose source is gone.`), summary];
}

function count({ length }: readonly unknown[], noun: string): string {
  return `${length} ${noun}${length === 1 ? '' : 's'}`;
}
