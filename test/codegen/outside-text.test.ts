import { existsSync, rmSync } from 'node:fs';
import { transformSync } from 'esbuild';
import fc from 'fast-check';
import { formatDiagnostic } from 'loopwire/codegen';
import { expect, test } from 'vitest';
import { docComment, key, literal, quoteInComment } from '../../src/codegen/emit/text.js';
import { STEERING, trickyText } from '../support/tricky-text.js';
import { compile, Workspace } from './workspace.js';

const DIRECTIVES = /@ts-|@internal|@jsx|[@#]__PURE__|[@#]__NO_SIDE_EFFECTS__|[@#] ?sourceMappingURL/i;
const check = (predicate) => fc.assert(fc.property(trickyText, predicate), { seed: 4, numRuns: 1000 });
// oxlint-disable-next-line typescript/no-implied-eval -- the engine is the judge of what the code means
const evaluate = (code) => new Function(`return ${code}`)();
const minified = (code) => transformSync(code, { loader: 'ts', minifyWhitespace: true }).code;

test('any doc comment ends only at its end, and holds no directive or hidden character', () => {
  check((text) => {
    const comment = docComment(`x${text}`);
    expect(comment.indexOf('*/')).toBe(comment.length - 3);
    expect(comment).not.toMatch(DIRECTIVES);
    expect(comment.replaceAll('\n', '')).not.toMatch(STEERING);
  });
});

test('any string and any key read back as themselves', () => {
  check((text) => {
    expect(Object.entries(evaluate(`{ ${key(text)}: ${literal(text)} }`))).toEqual([[text, text]]);
    expect(key(text) + literal(text)).not.toMatch(STEERING);
  });
});

test("any file name stays on its header's line, and reads back", () => {
  check((text) => {
    const name = quoteInComment(text);
    expect(JSON.parse(name)).toBe(text);
    expect(name).not.toMatch(STEERING);
    expect(name).not.toMatch(DIRECTIVES);
  });
});

test("AIDL's doc comments do not change the code, wherever they stand", async () => {
  async function codeWith(text) {
    const doc = `/** a${text.replace(/\*+\/|\0/g, ' ')} */`;
    const { files } = await compile(`${doc} interface IThing { ${doc} const int A = 1; ${doc} void f();
      ${doc} parcelable P { ${doc} int a; } ${doc} union U { ${doc} int a; } ${doc} enum E { ${doc} A } }`);
    return minified(files[0].text);
  }
  const plain = await codeWith('');
  const texts = ['*\u200e/ ran(); /\u200e*', '*\x01/ ran(); /\x01*', '*\u2028/ ran(); /*'];
  for (const text of [...texts, ...fc.sample(trickyText, { seed: 4, numRuns: 20 })])
    expect(await codeWith(text)).toBe(plain);
});

test("a TypeScript file's name, comments, descriptor and export names stay text", async () => {
  const name = "a'\n\u2028\u202e@internal ran().ts";
  const space = new Workspace({
    [name]: `/**\n * a *\u200e/ ran(); /\u200e*\n * @remote a');ran();//\n */
      interface Thing { "'+ran()+'"(a: { __proto__: 1; "\\u202e": "'" }): Promise<void> }
      export type { Thing as "a } from 'x'; ran(); import type { b" };`,
  });
  const { files } = await space.build();
  expect(files[0].text.replaceAll('\n', '')).not.toMatch(STEERING);
  expect(minified(files[0].text).replace(/"(?:[^"\\]|\\.)*"/g, '')).not.toContain('ran()');

  rmSync(space.path(`src/${name}`));
  space.write('src/other.ts', '/** @remote */ export interface Other { f(): Promise<void> }');
  await space.build();
  expect(existsSync(files[0].path)).toBe(false);
});

test('a diagnostic has its four lines and nothing that steers a terminal, whatever it quotes', () => {
  check((text) => {
    const quoted = { message: text, hint: text, file: text, excerpt: `${text}\n^` };
    const lines = formatDiagnostic({ severity: 'error', line: 1, column: 1, ...quoted }).split('\n');
    expect(lines).toHaveLength(4);
    expect(lines.join('')).not.toMatch(STEERING);
  });
});
