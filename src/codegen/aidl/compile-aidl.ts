import { existsSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { quoted, type Reporter } from '../diagnostics.js';
import type { Declaration, Module } from '../model.js';
import { readSource } from '../read-source.js';
import { DeclarationBuilder } from './declaration-builder.js';
import { isFrameworkName } from './framework.js';
import { SymbolTable } from './symbol-table.js';
import type { Document } from './syntax.js';

export interface AidlOptions {
  readonly include: readonly string[];
  readonly nullable: boolean;
  readonly version: number | undefined;
  readonly hash: string | undefined;
}

type VersionInfo = Pick<AidlOptions, 'version' | 'hash'>;

/** Compiles AIDL files, and those that they use, into one module for each top-level type. */
export function compileAidl(files: readonly string[], options: AidlOptions, reporter: Reporter): Module[] {
  const symbols = new SymbolTable(options.include, reporter);
  const inputs = new Set(files.flatMap((file) => symbols.addInput(file) ?? []));
  const builder = new DeclarationBuilder(symbols, reporter, options.nullable);
  const modules: Module[] = [];
  for (const symbol of symbols.topLevel) {
    const { document, reference } = symbol;
    const requested = inputs.has(document);
    const frozen = frozenVersion(document, reporter);
    const versionInfo = requested
      ? { version: options.version ?? frozen.version, hash: options.hash ?? frozen.hash }
      : frozen;
    modules.push({
      file: document.source.file,
      path: reference.module,
      origin: reference.module.replace(/ts$/, 'aidl'),
      requested,
      declarations: [withVersion(builder.build(symbol), versionInfo)],
      shapes: [],
    });
  }
  for (const document of inputs) checkFile(document, symbols, reporter);
  return modules;
}

function checkFile(document: Document, symbols: SymbolTable, reporter: Reporter): void {
  if (document.declarations.length === 0 && !document.hasSyntaxErrors) {
    const start = { source: document.source, start: 0, end: 0 };
    reporter.error(
      start,
      'The file declares nothing.',
      'Declare an interface, a parcelable, a union or an enum in it.',
    );
  }
  // A missing import that is used has already caused an error, so these are the unused ones.
  for (const { text, span } of reporter.failed ? [] : document.imports) {
    if (isFrameworkName(text) || symbols.find(text, document)) continue;
    reporter.warn(span, `${quoted(text)} is imported, but neither found nor used.`, 'Remove the import.');
  }
}

/** Android freezes version N of an interface in a folder `N`, with a file `.hash` beside the first package. */
function frozenVersion({ source, packageName }: Document, reporter: Reporter): VersionInfo {
  const root = resolve(dirname(source.file), ...packageName.split('.').map((part) => part && '..'));
  const hashFile = join(root, '.hash');
  if (!/^[1-9]\d{0,8}$/.test(basename(root)) || !existsSync(hashFile))
    return { version: undefined, hash: undefined };
  // A file with several hashes lists the current one last.
  return {
    version: Number(basename(root)),
    hash: readSource(hashFile, reporter)?.text.trim().split('\n').at(-1),
  };
}

function withVersion(declaration: Declaration, versionInfo: VersionInfo): Declaration {
  const nested = declaration.nested.map((inner) => withVersion(inner, versionInfo));
  return { ...declaration, ...(declaration.kind === 'interface' && versionInfo), nested };
}
