import { existsSync, readdirSync, rmSync, symlinkSync } from 'node:fs';
import { generate } from 'loopwire/codegen';
import { describe, expect, test } from 'vitest';
import { brief, compile, Workspace } from './workspace.js';

const source = (doc) => `package a.b;\n\n/**\n * ${doc}\n */\ninterface I {\n  // ${doc}\n  void f();\n}\n`;
const outputOf = async (files) => (await compile(files)).files;

describe('input', () => {
  const text = source('Grüße, 你好');
  test.each([
    ['a byte order mark', `\ufeff${text}`],
    ['UTF-16', Buffer.from(`\ufeff${text}`, 'utf16le')],
    ['big-endian UTF-16', Buffer.from(`\ufeff${text}`, 'utf16le').swap16()],
    ['UTF-16 without a mark', Buffer.from(text, 'utf16le')],
    ['CRLF', text.replaceAll('\n', '\r\n')],
    ['CR', text.replaceAll('\n', '\r')],
    ['no final newline', text.trimEnd()],
    ["a place outside its package's folder", text],
  ])('a file with %s gives the same output', async (_, contents) => {
    const expected = await outputOf({ 'a/b/I.aidl': text });
    expect(expected[0].text).toContain('Grüße, 你好');
    expect(await outputOf({ 'Other.aidl': contents })).toEqual(expected);
  });

  test.each([
    ['GBK', '打印', '\xb4\xf2\xd3\xa1'],
    ['Latin-1', 'Größe, été', 'Größe, été'],
  ])('comments in %s give the same output', async (_, doc, bytes) => {
    expect(await outputOf({ 'I.aidl': Buffer.from(source(bytes), 'latin1') })).toEqual(
      await outputOf(source(doc)),
    );
  });

  test('a string constant that is not ASCII is refused if the encoding had to be guessed', async () => {
    const result = await compile({
      'I.aidl': Buffer.from('interface I { const String S = "é"; }', 'latin1'),
    });
    expect(brief(result)).toEqual([expect.stringContaining('would be a guess')]);
  });

  test("a file outside its package's folder finds the files beside it", async () => {
    const space = new Workspace({
      'I.aidl': 'package a; import b.P; interface I { P f(); }',
      'P.aidl': 'package b; parcelable P {}',
    });
    expect((await space.generate({ inputs: [space.path('src/I.aidl')] })).written).toHaveLength(2);
  });

  test('a file that is reached twice, or through a cycle of symbolic links, counts once', async () => {
    const space = new Workspace({ 'I.aidl': 'interface I {}' });
    symlinkSync(space.path('src'), space.path('src/again'), 'junction');
    const result = await space.generate({ inputs: [space.path('src'), space.path('src/again/I.aidl')] });
    expect([result.ok, result.files.length]).toEqual([true, 1]);
  });

  test('an input that is missing, empty, binary or of another kind gets an error that says so', async () => {
    const space = new Workspace({ 'notes.txt': '', 'bad/I.aidl': Buffer.from([1, 2, 0, 0, 255]) });
    const messages = async (input, more?) =>
      brief(await space.generate({ inputs: [space.path(input)], ...more })).join();
    expect(await messages('nowhere')).toContain('no such file');
    expect(await messages('src/notes.txt')).toContain('neither');
    expect(await messages('src/bad')).toContain('not text');
    expect(await messages('node_modules/../src/bad', { include: ['nowhere'] })).toContain(
      'no such include folder',
    );
    rmSync(space.path('src/bad'), { recursive: true });
    expect(await messages('src')).toContain('nothing to generate');
  });

  test.each([
    [undefined],
    [{ inputs: 'a' }],
    [{ inputs: ['a'], check: true }],
    [{ inputs: ['a'], interfaceVersion: 0 }],
    [{ api: { U: 'a' } }],
  ])('the options %j are refused', (options) =>
    expect(generate(options)).rejects.toThrow(/inputs|'out'|version|API level/),
  );
});

describe('output', () => {
  const files = { 'A.aidl': 'package p; interface A {}', 'B.aidl': 'package p; interface B {}' };

  test('a second run writes nothing', async () => {
    const space = new Workspace(files);
    expect((await space.generate()).written).toHaveLength(2);
    expect(await space.generate()).toMatchObject({ ok: true, written: [] });
  });

  test("someone else's file is never overwritten, and then nothing else is written", async () => {
    const space = new Workspace(files);
    space.write('out/p/B.ts', 'mine');
    expect(brief(await space.generate())).toEqual([expect.stringContaining('will not be overwritten')]);
    expect([readdirSync(space.path('out/p')), space.read('out/p/B.ts')]).toEqual([['B.ts'], 'mine']);
  });

  test('a failure to write leaves no file and no folder behind', async () => {
    const space = new Workspace({ ...files, 'C.aidl': 'package q; interface C {}' });
    space.write('out/q', 'a file where a folder has to be');
    expect(brief(await space.generate())).toEqual([expect.stringContaining('cannot be written')]);
    expect(readdirSync(space.path('out'))).toEqual(['q']);
  });

  test('check fails on missing, changed and left-over output, and writes nothing', async () => {
    const space = new Workspace(files);
    const check = async () =>
      (await space.generate({ check: true })).diagnostics.map(({ message }) => message);
    expect(await check()).toEqual(['This file is missing.', 'This file is missing.']);
    expect(existsSync(space.path('out'))).toBe(false);
    await space.generate();
    space.write('out/p/A.ts', space.read('out/p/A.ts').replaceAll('\n', '\r\n'));
    expect(await check()).toEqual([]);
    space.write('src/A.aidl', 'package p; interface A { void f(); }');
    rmSync(space.path('src/B.aidl'));
    expect(await check()).toEqual(['This file is stale.', 'This file is stale: its source is gone.']);
  });

  test("output whose source is gone is removed, but hand-written files and another command's output stay", async () => {
    const space = new Workspace(files);
    space.write('other/C.aidl', 'package q; interface C {}');
    space.write('out/p/mine.ts', '');
    await space.generate({ inputs: [space.path('other')] });
    await space.generate();
    expect((await space.generate({ inputs: [space.path('src/A.aidl')] })).removed).toEqual([]);
    rmSync(space.path('src/B.aidl'));
    expect((await space.generate()).removed).toEqual([space.path('out/p/B.ts')]);
    expect(readdirSync(space.path('out'), { recursive: true }).map(String).sort()).toEqual([
      'p',
      'p/A.ts',
      'p/mine.ts',
      'q',
      'q/C.ts',
    ]);
  });

  test('outputs that differ only in case are refused', async () => {
    expect(brief(await compile('enum Ab { X } enum AB { X }'))).toEqual([
      expect.stringContaining('would clash'),
    ]);
  });
});
