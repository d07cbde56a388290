import { rmSync } from 'node:fs';
import { expect, test } from 'vitest';
import { brief, compile, Workspace } from './workspace.js';

test('kinds follow the return types, through aliases, mapped paths and extends', async () => {
  const { declarations, diagnostics } = await compile({
    'base.ts':
      'export type Lines = AsyncGenerator<string>; export interface Base<T> { inherited(value: T): T }',
    'api.ts': `import type { Base, Lines } from '@/base';
      interface Feed { subscribe(observer: { next(value: number): void }): { unsubscribe(): void } }
      /** Docs. \n @remote a.B */
      export interface B extends Base<string> {
        a(): void; b(): Promise<void>; c(): undefined; d(): Lines; e: (n: number) => number; f(): Feed;
      }
      export interface Untagged { a(): void }
      /** @channel for the ducks */ export type C = { a(): void };`,
  });
  expect(diagnostics).toEqual([]);
  expect(declarations).toMatchObject([
    { kind: 'interface', descriptor: 'a.B', doc: 'Docs.' },
    { kind: 'channel', descriptor: 'C' },
  ]);
  expect(declarations[0].methods.map(({ name, kind, returns }) => `${name} ${kind} ${returns}`)).toEqual([
    'a oneway void',
    'b call void',
    'c call void',
    'd stream string',
    'e call number',
    'f stream number',
    'inherited call string',
  ]);
});

test('a descriptor is kept when prose or more stars follow it', async () => {
  const { declarations } = await compile({
    'api.ts': `/** @remote a.B Keeps files. */ export interface A {}
      /** @remote Lone **/ export interface B {}
      /** @remote e.g. for files */ export interface C {}`,
  });
  expect(declarations.map(({ descriptor }) => descriptor)).toEqual(['a.B', 'Lone', 'C']);
});

test('a warning says which values pass unchecked', async () => {
  const result = await compile({
    'api.ts':
      '/** @remote */ export interface A { f(a: number, b: unknown, c: { d: any[] }, e: () => void): object; g(a: string): void }',
  });
  expect(result.ok).toBe(true);
  expect(brief(result)).toEqual([
    '1:37 In A.f, these pass unchecked: b, c.d[], the arguments and result of e, result.',
  ]);
});

test('every misuse is reported at its line, in one run', async () => {
  const cases = [
    ['/** @channel */ export interface A { f(): number }', 'cannot return a value'],
    ['/** @channel */ export interface B { f(): Promise<void> }', 'cannot return a value'],
    ['/** @remote */ interface C { f(): void }', 'not exported'],
    ['/** @remote */ export interface D<T> { f(a: T): void }', 'is generic'],
    ['/** @remote */ export interface E { size: number }', 'not a method'],
    ['/** @remote */ export interface Callable { (): void }', 'only named methods'],
    ['/** @remote */ export interface Indexed { [name: string]: () => void }', 'only named methods'],
    ['/** @remote */ export interface F { f(): void; f(a: number): void }', 'overloaded'],
    ['/** @remote */ export interface G { f?(): void }', 'is optional'],
    ['/** @remote */ export interface H { f(a: { b: Missing }): void }', 'cannot be resolved'],
    ['/** @remote */ export interface I extends Missing {}', 'cannot be resolved'],
    ['/** @remote */ export interface J { /** @out b */ f(a: number[]): number }', 'not a parameter'],
    ['/** @remote */ export interface K { /** @out a */ f(a: number): number }', 'cannot be filled in'],
    ['/** @remote */ export interface L { /** @inout a */ f(a: number[]): void }', 'has no reply'],
    ['/** @remote */ export interface M { /** @useOrdinal a */ f(a: string): void }', 'as an ordinal'],
    ['/** @remote */ export interface N { f(a: symbol): void }', 'holds a symbol'],
    ['/** @remote */ export interface O { f(a: () => number): void }', 'returns number at once'],
    ['/** @remote */ export interface P { getInterfaceVersion(): number }', 'reserved'],
    ['/** @remote */ export class Q {}', 'belongs on an interface'],
    ['/** @remote @channel */ export interface R {}', 'one of'],
    [
      'interface Grow<T> { next: Grow<T[]> } /** @remote */ export interface S { f(a: Grow<1>): void }',
      'nested too deep',
    ],
  ];
  const { diagnostics } = await compile({ 'api.ts': cases.map(([line]) => line).join('\n') });
  expect(diagnostics.filter(({ severity }) => severity === 'error')).toMatchObject(
    cases.map(([, message], index) => ({ line: index + 1, message: expect.stringContaining(message) })),
  );
});

test('a syntax error is located, and endless nesting is refused', async () => {
  expect(brief(await compile({ 'api.ts': '/** @remote */\nexport interface A { f(a: ): void }' }))[0]).toBe(
    '2:27 Type expected.',
  );
  const deep = `/** @remote */ export interface A { f(a: ${'['.repeat(20_000)}${']'.repeat(20_000)}): void }`;
  expect(brief(await compile({ 'api.ts': deep }))).toEqual([expect.stringContaining('nested too deep')]);
});

test('the output depends neither on the encoding nor on what else is compiled', async () => {
  const text =
    "/** @remote */\nexport interface A {\n  f(a: 'x' | 'y', /** @useOrdinal */ b: 'x' | 'y'): void;\n}\n";
  const [alone] = (await compile({ 'b.ts': text })).files;
  const { files } = await compile({
    'a.ts': "/** @remote */ export interface Z { f(a: 'y' | 'x'): void }",
    'b.ts': Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`, 'utf16le'),
  });
  const body = ({ text }) => text.slice(text.indexOf('export'));
  expect(body(files[1])).toBe(body(alone));
  expect(alone.text).toContain("ordinal(['x', 'y'])");
});

test('a type that is used many times is written once, so the output stays small', async () => {
  const levels = Array.from(
    { length: 30 },
    (_, level) => `type T${level + 1} = [T${level}, T${level}];`,
  ).join('');
  const { files } = await compile({
    'api.ts': `type T0 = 1; ${levels} /** @remote */ export interface A { f(a: T30): void }`,
  });
  expect(files[0].text.length).toBeLessThan(5000);
});

test('output may be written beside its source, and is removed with it', async () => {
  const space = new Workspace({
    'a.ts': '/** @remote */ export interface A {}',
    'b.ts': '/** @channel */ export interface B {}',
  });
  const out = space.path('src');
  expect((await space.generate({ out })).written).toEqual([
    space.path('src/a.gen.ts'),
    space.path('src/b.gen.ts'),
  ]);
  rmSync(space.path('src/b.ts'));
  expect(await space.generate({ out })).toMatchObject({
    ok: true,
    written: [],
    removed: [space.path('src/b.gen.ts')],
  });
});

test('old and new versions of an interface agree on whatever they share', async () => {
  const space = new Workspace({
    'old.ts': '/** @remote V */ export interface V { f(p: { a: string; b: string }): string }',
    'new.ts':
      '/** @remote V */ export interface V { g(): number; f(p: { c?: number; b: string; a: string }, more?: 1): string }',
  });
  await space.build();
  const [{ V: Old }, { V: New }] = [await space.load('out/old.gen.js'), await space.load('out/new.gen.js')];
  const service = { f: ({ a, b }) => a + b, g: () => 1 };
  expect(await Old.asInterface(New.stub(service)).f({ a: 'a', b: 'b' })).toBe('ab');
  expect(await New.asInterface(Old.stub(service)).f({ c: 1, b: 'b', a: 'a' }, 1)).toBe('ab');
  await expect(New.asInterface(Old.stub(service)).g()).rejects.toThrow('V.g');
});
