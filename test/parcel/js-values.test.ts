import { runInNewContext } from 'node:vm';
import fc from 'fast-check';
import { BadParcelableError, Binder, Bundle, Parcel, TransactionTooLargeError, transfer } from 'loopwire';
import { describe, expect, test } from 'vitest';
import { crossed, hexOf, layout, LOOPWIRE, Point, received, thrownBy, written } from './fixtures.js';

/** All that can be observed of a value, with each object numbered, so that sharing and order are compared too. */
function snapshot(value, seen = new Map()) {
  if (typeof value !== 'object' || value === null) return value;
  if (seen.has(value)) return { seen: seen.get(value) };
  seen.set(value, seen.size);
  const inner = (part) => snapshot(part, seen);
  const shape = { prototype: Object.getPrototypeOf(value).constructor.name };
  if (ArrayBuffer.isView(value)) return { ...shape, size: value.byteLength, buffer: inner(value.buffer) };
  if (value instanceof ArrayBuffer)
    return { ...shape, bytes: [...new Uint8Array(value)], most: value.maxByteLength };
  const keys = Object.getOwnPropertyNames(value);
  return {
    ...shape,
    primitive:
      value instanceof RegExp
        ? String(value)
        : shape.prototype === 'Object' || value.valueOf() === value || value.valueOf(),
    contents: value instanceof Map || value instanceof Set ? [...value.entries()].flat().map(inner) : null,
    properties: (value instanceof Error ? keys.sort() : keys).map((key) => [
      key,
      Object.getOwnPropertyDescriptor(value, key).enumerable,
      inner(value[key]),
    ]),
  };
}

const text = fc.oneof(
  fc.string(),
  fc.string({
    unit: fc.constantFrom('a', 'é', 'ÿ', 'Ā', '\0', '\ud800', '\udfff', '😀', '\ufeff'),
    maxLength: 70,
    size: 'max',
  }),
  fc.string({ unit: fc.constantFrom('a', '\x80', 'ÿ'), minLength: 45, maxLength: 70 }),
);
const key = fc.oneof(
  text,
  fc.constantFrom('__proto__', 'a', 'b', '', '0', '7', '4294967294', '4294967295', '-1'),
);
const primitive = fc.oneof(
  text,
  fc.double(),
  fc.integer(),
  fc.bigInt(),
  fc.constantFrom(
    -0,
    0,
    63,
    64,
    NaN,
    2 ** 31,
    -(2 ** 31),
    2n ** 63n,
    -(2n ** 63n),
    0n,
    true,
    false,
    null,
    undefined,
  ),
);
const VIEWS = [
  Uint8Array,
  Uint8ClampedArray,
  Int16Array,
  Uint16Array,
  Int32Array,
  Float32Array,
  Float64Array,
  BigInt64Array,
  DataView,
];

/** Steps that each make an object, or put something made earlier into one, so that cycles and sharing arise. */
const steps = fc.array(fc.record({ action: fc.nat(17), first: fc.nat(), second: fc.nat(), key, primitive }), {
  minLength: 1,
  maxLength: 60,
  size: 'max',
});

function assemble(recipe) {
  const made = [[]];
  for (const { action, first, second, key, primitive } of recipe) {
    const part = second % 3 === 0 ? primitive : made[second % made.length];
    const buffer = made.findLast((object) => object instanceof ArrayBuffer && !object.resizable);
    const makers = [
      () => ({}),
      () => [],
      () => [primitive, key],
      () => Object.assign([], { length: first % 5000 }),
      () => new Map(),
      () => new Set(),
      () => new Date(first % 9 ? first : NaN),
      () => new RegExp(['a+', '', '/', '\n'][first % 4], ['', 'gi', 'uy', 'ds'][second % 4]),
      () => Object(primitive),
      () => new [Error, TypeError, RangeError][first % 3](key, second % 2 ? { cause: primitive } : {}),
      () =>
        first % 5
          ? Uint8Array.from({ length: (first % 3) * 8 }, (_, at) => at + second).buffer
          : new ArrayBuffer(3, { maxByteLength: 9 }),
      () => new VIEWS[first % VIEWS.length](buffer ?? new ArrayBuffer(8)),
    ];
    const added = action < makers.length ? makers[action]() : part;
    const containers = made.filter((object) =>
      [Object, Array, Map, Set].includes(Object.getPrototypeOf(object).constructor),
    );
    const target = containers[first % containers.length];
    if (target instanceof Map) target.set(first % 2 ? key : part, added);
    else if (target instanceof Set) target.add(added);
    else if (Array.isArray(target) && second % 4 && target.length < 1e6) target.push(added);
    else
      Object.defineProperty(target, key, {
        value: added,
        enumerable: true,
        writable: true,
        configurable: true,
      });
    if (action < makers.length) made.push(added);
  }
  return made[0];
}

const throughWriteValue = (value) =>
  Parcel.from(written((parcel) => parcel.writeValue(value)).marshall()).readValue();
const throughBundle = (value) =>
  received(written((parcel) => parcel.writeBundle(Bundle.from({ value }))))
    .readBundle()
    .get('value');

describe.each([
  ['as an argument', crossed],
  ['by writeValue', throughWriteValue],
  ['in a Bundle', throughBundle],
])('%s', (_, cross) => {
  test('any primitive comes back the same', () => {
    fc.assert(
      fc.property(primitive, (value) => {
        expect(cross(value)).toBe(value);
      }),
      { seed: 1, numRuns: 500 },
    );
  });

  test('any graph of objects comes back as structuredClone gives it', () => {
    fc.assert(
      fc.property(steps, fc.integer({ min: 1, max: 60 }), (recipe, length) => {
        const value = assemble(recipe.slice(0, length));
        expect(snapshot(cross(value))).toEqual(snapshot(structuredClone(value)));
      }),
      { seed: 2, numRuns: 250 },
    );
  });

  test('instances, getters, other realms and odd errors are copied as by structuredClone', () => {
    class Account {
      owner = 'a';
      get [Symbol.toStringTag]() {
        return 'Account';
      }
    }
    const values = [
      new Account(),
      Object.create(null),
      Object.create({ inherited: 1 }),
      {
        [Symbol('s')]: 1,
        get computed() {
          return 2;
        },
      },
      new (class extends Map {})([[1, 2]]),
      new (class extends Array {})(3).fill(1),
      Object.assign(new (class extends TypeError {})('m'), { extra: 1 }),
      Object.assign(new Error('m'), { name: 'Custom' }),
      runInNewContext(
        '[{ a: [1] }, new Map([[1, 2]]), new Date(5), /x/g, new Uint8Array(2), new Error("e")]',
      ),
    ];
    for (const value of values) expect(snapshot(cross(value))).toEqual(snapshot(structuredClone(value)));
  });

  test('a Buffer or a partial view brings none of its neighbours', () => {
    const memory = Buffer.from('SECRET--payload!SECRET');
    for (const view of [memory.subarray(8, 16), new DataView(memory.buffer, memory.byteOffset + 8, 8)]) {
      const { buffer } = cross(view);
      expect(Buffer.from(buffer).toString()).toBe('payload!');
    }
  });

  test('nesting of 250 crosses, and of 100,000 is refused with the limit', () => {
    const nested = (levels) => Array.from({ length: levels }).reduce((inner) => [inner], 0);
    expect(cross(nested(250))).toEqual(nested(250));
    expect(() => cross(nested(100_000))).toThrow(/depth of 257, over the limit of 256/);
  });
});

test('a __proto__ key stays a key', () => {
  const copy = crossed(JSON.parse('{"__proto__":{"admin":true}}'));
  expect(Object.keys(copy)).toEqual(['__proto__']);
  expect(copy.admin).toBeUndefined();
});

test('property names that share a place in the cache stay apart', () => {
  const value = { axbxc: 1, aybyc: 2, inner: { aybyc: 3, axbxc: 4 } };
  expect(crossed(value)).toEqual(value);
});

test('a value has the same bytes each time, whatever the parcel held before', () => {
  const write = (parcel) => parcel.writeJsValue({ text: 'aĀ', bytes: new Uint8Array(3) });
  const first = hexOf(written(write));
  written((parcel) => parcel.writeByteArray(new Uint8Array(400).fill(255))).recycle();
  expect(hexOf(written(write))).toBe(first);
});

test('views that overlap still share their memory, aligned, and the bytes around them stay behind', () => {
  const { buffer } = new Uint8Array(32).fill(7);
  const [bytes, ints] = crossed([new Uint8Array(buffer, 5, 6), new Int32Array(buffer, 8, 2)]);
  expect([...new Uint8Array(bytes.buffer)]).toEqual([0, ...Array(11).fill(7)]);
  ints[0] = 0;
  expect([...bytes]).toEqual([7, 7, 7, 0, 0, 0]);
});

test('a view keeps its offset when its buffer is sent too', () => {
  const buffer = new ArrayBuffer(16);
  const copy = crossed({ view: new Uint16Array(buffer, 4, 2), buffer });
  expect(copy.view.buffer).toBe(copy.buffer);
  expect(copy.view.byteOffset).toBe(4);
});

test('binders, Bundles and Parcelables sit at any depth, and stay shared', () => {
  const binder = new Binder('test.Token');
  const point = new Point(1, 2);
  const { set, again } = crossed({
    set: new Set([binder, point, Bundle.from({ deep: { binder } })]),
    again: point,
  });
  const [sameBinder, pointCopy, bundle] = set;
  expect(sameBinder).toBe(binder);
  expect(pointCopy).toStrictEqual(point);
  expect(again).toBe(pointCopy);
  expect(bundle.get('deep').binder).toBe(binder);
});

test('a getter may write a value of its own meanwhile', () => {
  const shared = {};
  const copy = crossed({
    shared,
    get inner() {
      return crossed({ n: [1] });
    },
    again: shared,
  });
  expect(copy.inner).toEqual({ n: [1] });
  expect(copy.again).toBe(copy.shared);
});

describe('refusals', () => {
  const detached = new Uint8Array(4);
  structuredClone(detached, { transfer: [detached.buffer] });

  test.each([
    [{ a: [0, { run() {} }] }, 'value.a[1].run is a function (run)'],
    [{ 'odd key': Symbol('s') }, 'value["odd key"] is a symbol (s)'],
    [new Map([['k', Promise.resolve()]]), 'value.get("k") is a Promise'],
    [new Set([1, new WeakMap()]), 'value.keys()[1] is a WeakMap'],
    [{ b: Bundle.from({ k: [new URL('http://localhost')] }) }, 'value.b.get("k")[0] is a URL'],
    [[new SharedArrayBuffer(1)], 'value[0] is a SharedArrayBuffer'],
    [[new Uint8Array(new SharedArrayBuffer(1))], 'value[0] is a Uint8Array, on shared memory'],
    [[detached], 'value[0] is a Uint8Array, whose memory has been transferred'],
    [[[].values()], 'value[0] is'],
    [[new WeakRef({})], 'value[0] is a WeakRef'],
    [[Object(Symbol('s'))], 'value[0] is a Symbol'],
    [[Parcel.obtain()], 'value[0] is a Parcel'],
  ])('what cannot cross is refused with its path: %#', (value, message) => {
    const parcel = written((fresh) => fresh.writeInt(1));
    const error = thrownBy(() => parcel.writeValue(value));
    expect(error).toBeInstanceOf(BadParcelableError);
    expect(error.message).toContain(message);
    expect(hexOf(parcel)).toBe('01000000');
  });

  test('the depth limit is exact, on both sides', () => {
    const shallow = layout({ maxDepth: 2 });
    expect(crossed({ a: {} }, shallow)).toEqual({ a: {} });
    expect(() => crossed({ a: { b: {} } }, shallow)).toThrow(/depth of 3, over the limit of 2/);
    const deep = written((parcel) => parcel.writeJsValue([[[]]]));
    expect(() => deep.inLayout(shallow)).toThrow(/limit of 2/);
    expect(() => received(deep, shallow).readJsValue()).toThrow(/limit of 2/);
  });

  test('a cycle through a Bundle ends at the depth limit', () => {
    const bundle = new Bundle();
    bundle.put('self', { bundle });
    expect(() => crossed(bundle)).toThrow(/limit of 256/);
  });

  test.each([
    new Uint8Array(1 << 20),
    'x'.repeat(1 << 20),
    new Float64Array(1 << 17),
    [Array(116_509).fill(0.5)],
  ])('what is too large is refused with size and limit, before it is copied: %#', (large) => {
    const parcel = Parcel.withLayout(layout({ maxSize: 65536 }));
    const error = thrownBy(() => parcel.writeJsValue({ large }));
    expect(error).toBeInstanceOf(TransactionTooLargeError);
    expect(error.message).toMatch(/needs 1 MiB .* limit of 64 KiB/);
    expect(parcel.dataCapacity()).toBeLessThan(65536);
  });
});

describe('transfer', () => {
  test('a marked buffer travels beside the bytes, once', () => {
    const view = transfer(new Uint32Array(4096));
    const parcel = written((fresh) => fresh.writeValue([view, view.buffer]), LOOPWIRE);
    expect(parcel.buffer.outOfBand).toHaveLength(1);
    expect(parcel.dataSize()).toBeLessThan(100);
    const [copy, buffer] = received(parcel).readValue();
    expect(copy.buffer).toBe(view.buffer);
    expect(buffer).toBe(view.buffer);
  });

  test('a view on part of a buffer is copied, and the buffer stays', () => {
    const pooled = transfer(Buffer.from('mine'));
    const parcel = written((fresh) => fresh.writeValue(pooled));
    expect(parcel.buffer.outOfBand).toEqual([]);
    expect(received(parcel).readValue()).toEqual(new TextEncoder().encode('mine'));
  });

  test('joined parcels keep each their own buffers', () => {
    const buffers = [new ArrayBuffer(1), new ArrayBuffer(2)];
    const joined = Parcel.obtain();
    for (const buffer of buffers) joined.appendFrom(written((parcel) => parcel.writeValue(transfer(buffer))));
    const parcel = received(joined);
    expect([parcel.readValue().byteLength, parcel.readValue().byteLength]).toEqual([1, 2]);
  });

  test('a refused write leaves no buffer to be moved', () => {
    const parcel = Parcel.obtain();
    expect(() => parcel.writeList([transfer(new ArrayBuffer(1)), Symbol('s')])).toThrow(BadParcelableError);
    expect(parcel.buffer.outOfBand).toEqual([]);
  });

  test('only buffers and views can be marked', () => {
    expect(() => transfer({})).toThrow(/must be an ArrayBuffer or a view/);
  });
});

test('a value has the bytes that the manual gives', () => {
  const parcel = written((fresh) => fresh.writeJsValue({ id: 7, tags: ['a'] }));
  expect(hexOf(parcel)).toBe('120000008b4269640744746167738c01000000416189000000000000');
});

test.each([0, 63, 64, -1, 2 ** 24, 2 ** 31 - 1, -(2 ** 31)])(
  'the short way to write %i gives the usual bytes',
  (int) => {
    const short = written((parcel) => parcel.writeJsValue(int));
    expect(hexOf(short)).toBe(hexOf(written((parcel) => parcel.writeJsThrown(int))));
    expect(crossed(int)).toBe(int);
  },
);
