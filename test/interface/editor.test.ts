import { fileURLToPath } from 'node:url';
import ts from 'typescript';
import { expect, it } from 'vitest';

const FILE = fileURLToPath(new URL('in-memory.ts', import.meta.url)).replaceAll('\\', '/');
const TEXT = `
import type { MethodTable, Remote } from '../../src/method/remote-types.js';
interface Files {
  /** Counts bytes. */
  size(path: string, follow?: boolean): number;
}
export const table: MethodTable<{ touch(): void }> = { touch: 'call' };
declare const files: Remote<Files>;
files.size`;

function createService() {
  const read = (name) => (name === FILE ? TEXT : ts.sys.readFile(name));
  return ts.createLanguageService({
    getCompilationSettings: () => ({
      strict: true,
      module: ts.ModuleKind.NodeNext,
      types: [],
      lib: ['lib.es2022.d.ts', 'lib.webworker.d.ts'],
    }),
    getScriptFileNames: () => [FILE],
    getScriptVersion: () => '1',
    getScriptSnapshot: (name) => ts.ScriptSnapshot.fromString(read(name) ?? ''),
    getCurrentDirectory: () => process.cwd(),
    getDefaultLibFileName: (options) => ts.getDefaultLibFilePath(options),
    fileExists: (name) => read(name) !== undefined,
    readFile: read,
  });
}
const service = createService();

it("an editor shows a proxy's method with its parameter names and its doc comment", () => {
  const { displayParts, documentation } = service.getQuickInfoAtPosition(FILE, TEXT.length - 1);
  expect(ts.displayPartsToString(displayParts)).toMatch(
    /\(path: string, follow\?: boolean.*\): Promise<number>/,
  );
  expect(ts.displayPartsToString(documentation)).toBe('Counts bytes.');
});

it("the error for a void method that is marked 'call' suggests Promise<void>", () => {
  const errors = service.getSemanticDiagnostics(FILE);
  expect(errors.map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, '\n'))).toEqual([
    expect.stringContaining('make the method return Promise<void>'),
  ]);
});
