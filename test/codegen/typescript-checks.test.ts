import { beforeAll, expect, test } from 'vitest';
import { typeErrors } from '../suites/corpus/type-check.js';
import { brief, Workspace } from './workspace.js';

const bytes = new Uint8Array(1);
const checked = [
  ['ArrayBufferView', [bytes, new DataView(bytes.buffer)], [bytes.buffer, { byteLength: 1 }]],
  ['ArrayBufferLike', [bytes.buffer], [bytes]],
  ['Uint8Array & Brand', [bytes], [[0]]],
  ['Error & { message: "a" }', [new Error('a')], [new Error('b')]],
  ['string[] & Brand', [[], ['a']], [[1]]],
  ['string[] & { 0: string }', [['a', 'b']], [[], ['a', 1]]],
  ['NotEmpty', [['a']], [[]]],
  ['Record<string & Brand, number>', [{ a: 1 }], [{ a: 'a' }, 1]],
  ['Record<`x-${string}`, number>', [{ 'x-a': 1 }], [{ 'x-a': 'a' }]],
  ['Record<PropertyKey, number>', [{ a: 1 }], [{ a: 'a' }]],
  ['Readonly<Date>', [new Date(0)], [0, {}]],
  ['Readonly<Uint8Array>', [bytes], [[0]]],
  ['Readonly<Map<string, number>>', [new Map([['a', 1]])], [new Map([['a', 'a']]), {}]],
  ['Readonly<{ a: number }>', [{ a: 1 }], [{ a: 'a' }]],
  ['Box<string>', [{ value: 'a' }, { value: 'a', size: 1 }], [{ value: 1 }, { value: 'a', size: 'a' }]],
] as const;
const warned = [
  ['{ id: number; [key: `x-${string}`]: number }', { id: 1, added: 'a' }, 'value[]'],
  ['{ [key: string]: string | number; [key: number]: number }', { a: 'a' }, 'value[]'],
  ['{ length: number; [index: number]: number }', [1], 'value'],
] as const;

const methods = [...checked, ...warned].map(([type]) => `'${type}'(value: ${type}): number;`);
const space = new Workspace({
  'api.ts': `type Brand = { brand: 1 };
    interface NotEmpty extends Array<string> { 0: string }
    class Box<T> { value!: T; get size() { return 1; } }
    /** @remote */ export interface Api { ${methods.join('\n')} }`,
});
let result;
let api;
beforeAll(async () => {
  result = await space.build();
  const { Api } = await space.load('out/api.gen.js');
  api = Api.asInterface(
    Api.stub(Object.fromEntries([...checked, ...warned].map(([type]) => [type, () => 1]))),
  );
});

test.each(checked)('%s takes its values and refuses others', async (type, good, bad) => {
  for (const value of good) expect(await api[type](value)).toBe(1);
  for (const value of bad)
    await expect(api[type](value)).rejects.toMatchObject({ name: 'BadParcelableError' });
});

test('what a shape cannot express passes, with a warning', async () => {
  for (const [type, value] of warned) expect(await api[type](value)).toBe(1);
  expect(brief(result).map((line) => line.split('unchecked: ')[1])).toEqual(
    warned.map(([, , path]) => `${path}.`),
  );
});

test('the checks pass tsc --strict', () => {
  expect(typeErrors(result.written)).toEqual([]);
});
