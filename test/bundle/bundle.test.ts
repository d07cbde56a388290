import {
  BadParcelableError,
  Binder,
  Bundle,
  IllegalArgumentError,
  PersistableBundle,
  registerParcelable,
  typed,
} from 'loopwire';
import { describe, expect, test } from 'vitest';
import { fromHex, hexOf, LOOPWIRE, Point, received, strict, written } from '../parcel/fixtures.js';

const parcelOf = (bundle, layout?) => written((parcel) => parcel.writeBundle(bundle), layout);
const crossed = (bundle) => received(parcelOf(bundle)).readBundle();

/** A parcel with `bundle`, in which the class of every Point has a name that nobody has registered. */
function withUnknownClass(bundle, layout, name = 'Poinx') {
  const parcel = received(parcelOf(bundle, layout));
  const bytes = Buffer.from(parcel.buffer.bytes.buffer, parcel.buffer.bytes.byteOffset, parcel.dataSize());
  bytes.write(name, bytes.indexOf('Point', 0, 'utf16le'), 'utf16le');
  return parcel;
}

test.each([
  ['Boolean', true, false],
  ['Byte', -3, 0],
  ['Char', 65, 0],
  ['Short', -300, 0],
  ['Int', 7, 0],
  ['Long', 2n ** 60n, 0n],
  ['Float', 1.5, 0],
  ['Double', 0.1, 0],
  ['String', 'x', null],
  ['CharSequence', 'x', null],
  ['BooleanArray', [true], null],
  ['ByteArray', Uint8Array.of(1), null],
  ['CharArray', Uint16Array.of(1), null],
  ['ShortArray', Int16Array.of(1), null],
  ['IntArray', Int32Array.of(1), null],
  ['LongArray', BigInt64Array.of(1n), null],
  ['FloatArray', Float32Array.of(1), null],
  ['DoubleArray', Float64Array.of(1), null],
  ['StringArray', ['a', null], null],
  ['CharSequenceArray', ['a'], null],
  ['StringArrayList', ['a'], null],
  ['IntegerArrayList', [1], null],
  ['ParcelableArray', [new Point(1, 2)], null],
  ['ParcelableArrayList', [new Point(1, 2)], null],
  ['SparseParcelableArray', new Map([[1, new Point(1, 2)]]), null],
  ['Parcelable', new Point(1, 2), null],
  ['Bundle', Bundle.from({ n: 1 }), null],
  ['Binder', new Binder('test.A'), null],
  ['Size', { width: 1, height: 2 }, null],
  ['SizeF', { width: 1.5, height: 2 }, null],
  ['Serializable', { className: 'a.B', bytes: Uint8Array.of(1) }, null],
])('get%s gives what was put, and its default for a missing key or another type', (type, value, fallback) => {
  const bundle = new Bundle();
  bundle[`put${type}`]('key', value);
  bundle.put('other', typeof value === 'string' ? 1 : 'text');
  for (const side of [bundle, crossed(bundle)]) {
    expect(['key', 'missing', 'other'].map((key) => side[`get${type}`](key))).toEqual([
      value,
      fallback,
      fallback,
    ]);
  }
});

test('a number keeps its Java type, and getDouble takes a whole one too', () => {
  const bundle = crossed(Bundle.from({ whole: 1, half: 0.5, long: 1n }));
  expect([bundle.getInt('whole'), bundle.getDouble('whole'), bundle.getLong('whole', 9n)]).toEqual([
    1,
    1,
    9n,
  ]);
  expect([bundle.getInt('half', 9), bundle.getInt('long', 9)]).toEqual([9, 9]);
});

test('a bad value is refused with its key', () => {
  const bundle = new Bundle();
  expect(() => bundle.putInt('count', 1.5)).toThrow('"count" must be a 32-bit integer, not 1.5.');
  expect(() => bundle.putString(5, 'x')).toThrow(IllegalArgumentError);
  bundle.putIntArray('counts', [1.5]);
  expect(() => parcelOf(bundle)).toThrow(/"counts".*1\.5/);
  expect(() => parcelOf(Bundle.from({ task() {} }))).toThrow('bundle.get("task") is a function');
});

test('from and toObject treat __proto__ as any key', () => {
  const object = crossed(Bundle.from(JSON.parse('{"__proto__":{"admin":true}}'))).toObject();
  expect(Object.keys(object)).toEqual(['__proto__']);
  expect(object.admin).toBeUndefined();
});

test('a copy has entries of its own', () => {
  const bundle = Bundle.from(
    new Map([
      ['a', 1],
      ['b', null],
    ]),
  );
  const copy = bundle.clone();
  copy.remove('a');
  expect([bundle.size(), copy.containsKey('b'), [...copy.keySet()]]).toEqual([2, true, ['b']]);
  copy.clear();
  expect([copy.isEmpty(), String(bundle)]).toEqual([true, 'Bundle[a, b]']);
});

test('a PersistableBundle stays one, and holds only what Android allows', () => {
  const bundle = PersistableBundle.from({ n: 1, names: ['a'], inner: new PersistableBundle() });
  expect(crossed(Bundle.from({ bundle })).get('bundle').getPersistableBundle('inner')).toBeInstanceOf(
    PersistableBundle,
  );
  expect(() => bundle.putFloat('f', 1)).toThrow(IllegalArgumentError);
  expect(() => bundle.put('o', {})).toThrow(IllegalArgumentError);
});

describe('read and written again', () => {
  const sample = () => Bundle.from({ point: new Point(1, 2), n: 7 });

  test.each([LOOPWIRE, strict(12), strict(16)])(
    'an unknown class keeps its bytes (Android $bundles)',
    (layout) => {
      const parcel = withUnknownClass(sample(), layout);
      const bundle = parcel.readBundle();
      const hex = hexOf(parcel);
      parcel.recycle();
      expect(() => bundle.get('point')).toThrow(/"com\.example\.Poinx".*registerParcelable/);
      expect(hexOf(parcelOf(bundle, layout))).toBe(hex);
      expect(hexOf(parcelOf(new Bundle(bundle), layout))).toBe(hex);
    },
  );

  test('an unknown class spoils no other key, survives changes to them, and may be registered later', () => {
    const bundle = withUnknownClass(sample(), LOOPWIRE, 'Later').readBundle();
    bundle.putInt('n', bundle.getInt('n') + 1);
    const copy = crossed(bundle);
    registerParcelable('com.example.Later', class {}, { write() {}, read: (parcel) => [parcel.readInt()] });
    expect(copy.toObject()).toEqual({ n: 8, point: [1] });
  });

  test('an unknown class goes from Android 13 to 16, but cannot be converted for 12', () => {
    const bundle = withUnknownClass(sample(), strict(13)).readBundle();
    expect(hexOf(parcelOf(bundle, strict(16)))).toBe(hexOf(withUnknownClass(sample(), strict(16))));
    expect(() => parcelOf(bundle, strict(12))).toThrow(BadParcelableError);
  });

  test.each([
    [
      'unsorted keys from C++',
      '24000000444e444c020000000100000062000000010000000100000001000000610000000100000002000000',
    ],
    ['an unusual NaN', '14000000424e444c010000000100000061000000070000000100c0ff'],
    ['a null string', '14000000424e444c01000000010000006100000000000000ffffffff'],
  ])('%s keep their bytes until the Bundle is changed', (_, hex) => {
    const bundle = fromHex(hex).readBundle();
    bundle.get('a');
    expect(hexOf(parcelOf(bundle))).toBe(hex);
    bundle.putInt('a', 5);
    expect(crossed(bundle).getInt('a')).toBe(5);
  });

  test('the elements of a list that was fetched keep their Java types', () => {
    const elements = [
      typed('float', 1),
      typed('short', 2),
      typed('string[]', ['a']),
      new Map([[typed('byte', 1), typed('double', 2)]]),
    ];
    const parcel = parcelOf(Bundle.from({ elements }));
    const bundle = received(parcel).readBundle();
    expect(bundle.get('elements')).toEqual([1, 2, ['a'], new Map([[1, 2]])]);
    expect(hexOf(parcelOf(bundle))).toBe(hexOf(parcel));
  });

  test('a change to a fetched value is sent', () => {
    const bundle = crossed(Bundle.from({ list: [typed('short', 1)] }));
    bundle.get('list')[0] = 'changed';
    expect(crossed(bundle).get('list')).toEqual(['changed']);
  });

  test('a binder in an entry that nobody fetched is passed on', () => {
    const binder = new Binder('test.A');
    const bundle = crossed(Bundle.from({ z: { binder } }));
    bundle.putString('a', 'moves what follows');
    expect(crossed(bundle).get('z').binder).toBe(binder);
  });

  test('a JavaScript value that nobody fetched is still refused for Android', () => {
    const bundle = crossed(Bundle.from({ when: new Date(0) }));
    expect(() => parcelOf(bundle, strict())).toThrow(/a Date, which only a loopwire peer/);
    expect(() => parcelOf(bundle).inLayout(strict())).toThrow(/a Date, which only a loopwire peer/);
  });
});
