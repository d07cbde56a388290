import { expect, it } from 'vitest';
import { Binder, Bundle, Parcel } from 'loopwire';
import { Intent } from 'loopwire/service';
import { sendAcross } from '../support.js';

const full = (text) =>
  new Intent(text)
    .setDataAndType(`x:${text}`, `text/${text}`)
    .setIdentifier(text)
    .setComponent(text)
    .addCategory(text)
    .putExtras({ both: text, [text]: true });

it('an intent crosses with every field, and extras of any kind', async () => {
  const extras = { int: 1, long: 2n, half: 0.5, bytes: Uint8Array.of(1), map: new Map([[1, new Date(2)]]) };
  const sent = full('a')
    .setFlags(-1)
    .putExtras({ ...extras, inner: new Intent('inner'), binder: new Binder() });
  const [got, empty] = (await sendAcross(sent, new Intent())).values;
  expect([
    got.filterEquals(sent),
    got.getFlags(),
    empty.filterEquals(new Intent()),
    empty.getExtras(),
  ]).toEqual([true, -1, true, null]);
  expect(got.getExtras().toObject()).toMatchObject(extras);
  expect([got.getIntExtra('int'), got.getLongExtra('long'), got.getDoubleExtra('int')]).toEqual([1, 2n, 1]);
  expect([got.getIntExtra('half', 9), got.getStringExtra('int'), got.getBooleanExtra('none', true)]).toEqual([
    9,
    null,
    true,
  ]);
  expect(got.getParcelableExtra('inner', Intent).getAction()).toBe('inner');
  expect(await got.getExtra('binder').pingBinder()).toBe(true);
});

it('an intent is read back from its bytes', () => {
  const parcel = Parcel.obtain();
  full('a').writeToParcel(parcel);
  expect(String(Intent.CREATOR.createFromParcel(Parcel.from(parcel.marshall())))).toBe(
    'Intent { act=a cat=[a] dat=x:a typ=text/a id=a cmp=a (has extras) }',
  );
});

it('setData and setType clear each other, and a URI is kept as it was given', () => {
  expect(new Intent().setType('a/b').setData('HTTP://A:80/../b').toString()).toBe(
    'Intent { dat=HTTP://A:80/../b }',
  );
  expect(new Intent(null, new URL('http://a')).setType('a/b').toString()).toBe('Intent { typ=a/b }');
});

it('a copy, and the Bundles that go in and out, change apart from the original', () => {
  const given = Bundle.from({ n: 1 });
  const original = new Intent('a').addCategory('a').replaceExtras(given);
  original.clone().addCategory('b').putExtra('n', 2);
  original.getExtras()!.putInt('n', 3);
  given.putInt('n', 4);
  expect([original.getIntExtra('n'), original.getCategories()]).toEqual([1, new Set('a')]);
});

it('filterEquals ignores extras, flags and the order of categories, and nothing else', () => {
  const base = () => full('a').addCategory('b');
  const reordered = base();
  reordered.removeCategory('a');
  expect(base().filterEquals(reordered.addCategory('a').cloneFilter().setFlags(1))).toBe(true);
  const others = [
    base().setAction('b'),
    base().setDataAndType('x:b', 'text/a'),
    base().setDataAndType('x:a', 'text/b'),
    base().setIdentifier(null),
    base().setComponent(null),
    base().addCategory('c'),
    null,
  ];
  expect(others.filter((other) => base().filterEquals(other))).toEqual([]);
});

it('fillIn takes what is unset, but never the component', () => {
  const intent = new Intent().setFlags(1);
  expect(intent.fillIn(full('b').setFlags(2))).toBe(1 | 2 | 4 | 256);
  expect([intent.filterEquals(full('b').setComponent(null)), intent.getFlags()]).toEqual([true, 3]);
});

it.each([
  ['FILL_IN_ACTION', 'act=b cat=[a] dat=x:a typ=text/a id=a cmp=a'],
  ['FILL_IN_CATEGORIES', 'act=a cat=[b] dat=x:a typ=text/a id=a cmp=a'],
  ['FILL_IN_DATA', 'act=a cat=[a] dat=x:b typ=text/b id=a cmp=a'],
  ['FILL_IN_IDENTIFIER', 'act=a cat=[a] dat=x:a typ=text/a id=b cmp=a'],
  ['FILL_IN_COMPONENT', 'act=a cat=[a] dat=x:a typ=text/a id=a cmp=b'],
])('%s lets fillIn replace that field alone, and no extra', (flag, fields) => {
  const intent = full('a');
  expect(intent.fillIn(full('b'), Intent[flag])).toBe(Intent[flag]);
  expect(intent.toString()).toContain(fields);
  expect(intent.getExtras()!.toObject()).toEqual({ both: 'a', a: true, b: true });
});

it('bad input is refused by name', () => {
  expect(() => new Intent(5 as never)).toThrow(/action of an Intent/);
  expect(() => new Intent('a', {} as never)).toThrow(/data of an Intent/);
  expect(() => new Intent().addCategory(null as never)).toThrow(/category/);
  expect(() => new Intent().fillIn({} as never)).toThrow(/an Intent/);
});

it('an extra that cannot cross is refused by its key', () => {
  const intent = new Intent('a').putExtra('job', { done: Promise.resolve() });
  expect(() => Parcel.obtain().writeValue(intent)).toThrow('In value, bundle.get("job").done is a Promise');
});
