import fc from 'fast-check';
import { BadParcelableError, Binder, Bundle, typed } from 'loopwire';
import { expect, test } from 'vitest';
import * as errors from '../../src/base/errors.js';
import { Box, fromHex, kernel, LOOPWIRE, Person, Point, received, strict, written } from './fixtures.js';

const binder = new Binder('test.A');
const javaValues = [
  [1, 'text', 2n, null, binder, typed('char', 1), typed('charSequence', 'é'), typed('string[]', ['a'])],
  new Map([[1, Float32Array.of(1)]]),
  new Box(new Person('a', 1n, Bundle.from({ point: new Point(1, 2), bytes: Uint8Array.of(1) }))),
];
const jsValue = {
  simple: [1, -5, 0.5, 'é', '😀', 'x'.repeat(70), 2n ** 70n, new Date(0), /a+/g, Object(1)],
  sparse: Object.assign([], { 9: 1, extra: 2 }),
  collections: new Map([[new Set([binder]), Bundle.from({ n: 1 })]]),
  memory: [new Uint16Array(4), new ArrayBuffer(2, { maxByteLength: 8 })],
  error: Object.assign(new TypeError('e'), { stack: 's' }),
};
jsValue.self = jsValue;

const SAMPLES = [
  ...[LOOPWIRE, strict(12), kernel(16)].map((layout) =>
    written((parcel) => parcel.writeValue(Bundle.from({ javaValues, n: 1 })), layout),
  ),
  written((parcel) => parcel.writeValue(jsValue), LOOPWIRE),
];

/** Fetches every entry of every Bundle, as far as they go. */
function fetchAll(value, seen = new Set()) {
  if (typeof value !== 'object' || !value || ArrayBuffer.isView(value) || value === binder || seen.has(value))
    return;
  seen.add(value);
  const parts =
    value instanceof Bundle || value instanceof Map || value instanceof Set
      ? [...value]
      : Object.values(value);
  for (const part of parts) fetchAll(part, seen);
}

/** What `action` throws, unless that is nothing or one of loopwire's errors. */
function untypedFailure(action) {
  try {
    action();
    return undefined;
  } catch (error) {
    return Object.values(errors).some((Class) => error instanceof Class) ? undefined : error;
  }
}

const word = fc.oneof(
  fc.integer({ min: -2, max: 40 }),
  fc.constantFrom(2 ** 31 - 1, -(2 ** 31), 2 ** 24),
  fc.integer(),
);
const mutation = fc.record({
  at: fc.nat(),
  word,
  kind: fc.constantFrom('byte', 'tag', 'int', 'aligned', 'aligned', 'cut'),
});
const mutations = fc.noBias(fc.array(mutation, { minLength: 1, maxLength: 3 }));

function mutated(sample, changes) {
  const parcel = received(sample);
  for (const { at, word, kind } of changes) {
    const offset = at % (sample.dataSize() - 3);
    if (kind === 'cut') parcel.buffer.size = offset;
    else if (kind === 'byte' || kind === 'tag')
      parcel.buffer.bytes[offset] = kind === 'tag' ? 0x80 + (word & 0x1f) : word;
    else parcel.buffer.view.setInt32(kind === 'aligned' ? offset & ~3 : offset, word, true);
  }
  return parcel;
}

test('mutated values give only typed errors, when read, fetched or sent on', () => {
  fc.assert(
    fc.property(fc.constantFrom(...SAMPLES), mutations, (sample, changes) => {
      using parcel = mutated(sample, changes);
      const attempt = () => {
        const value = parcel.readValue();
        fetchAll(value);
        written((copy) => copy.writeValue(value)).recycle();
      };
      expect(untypedFailure(attempt)).toBeUndefined();
    }),
    { seed: 6, numRuns: Number(process.env.PARCEL_MUTATIONS ?? 4000) },
  );
});

test('every reader gives only typed errors for bytes that hold something else', () => {
  const readers = [];
  for (let link = SAMPLES[0]; link; link = Object.getPrototypeOf(link)) {
    readers.push(
      ...Object.getOwnPropertyNames(link).filter(
        (name) => /^(read|create)/.test(name) && link[name].length === 0,
      ),
    );
  }
  expect(readers.length).toBeGreaterThan(30);
  fc.assert(
    fc.property(fc.constantFrom(...readers), fc.array(word, { maxLength: 12 }), (reader, words) => {
      using parcel = received(written((source) => words.forEach((int) => source.writeInt(int))));
      expect(untypedFailure(() => parcel[reader]())).toBeUndefined();
    }),
    { seed: 7, numRuns: 2000 },
  );
});

const int = (value) => Buffer.from(Int32Array.of(value).buffer).toString('hex');
const js = (stream) =>
  `${int(stream.length / 2)}${stream.padEnd(Math.ceil(stream.length / 8) * 8, '0')}${int(0)}`;

test.each([
  'readString',
  'readString8',
  'createByteArray',
  'createLongArray',
  'createStringArray',
  'readHashMap',
  'readJsValue',
])('%s checks a length against the bytes that are there', (reader) => {
  expect(() => fromHex(int(2 ** 31 - 1) + int(0))[reader]()).toThrow(
    /claims a length of 2147483647, with 4 bytes left/,
  );
});

test.each([
  ['lists', (int(11) + int(0) + int(1)).repeat(20_000), 'readValue'],
  ['JavaScript arrays', js(`8c${int(1)}`.repeat(20_000)), 'readJsValue'],
  [
    'attachments',
    (js('81').slice(0, -8) + int(1) + int(0) + int(0x534a574c) + int(0)).repeat(20_000),
    'readJsValue',
  ],
])('endless nesting of %s ends at the limit', (_, hex, reader) => {
  expect(() => fromHex(hex)[reader]()).toThrow(/over the limit of 256/);
});

test('boxes within boxes are refused', () => {
  expect(() => fromHex(js('92'.repeat(50_000))).readJsValue()).toThrow(BadParcelableError);
});

test.each([
  ['a long sparse array', `8d${int(30_000_000)}89`],
  ['an object with a high index', `8b44${Buffer.from('1000').toString('hex')}0089`],
])('%s takes memory in proportion to its bytes', (_, item) => {
  const count = 10_000;
  const parcel = fromHex(js(`8c${int(count)}${item.repeat(count)}`));
  const before = process.memoryUsage().heapUsed;
  const values = parcel.readJsValue();
  expect(process.memoryUsage().heapUsed - before).toBeLessThan(count * 2000);
  expect(values).toHaveLength(count);
});
