import fc from 'fast-check';
import {
  BadParcelableError,
  Binder,
  Bundle,
  IllegalArgumentError,
  IllegalStateError,
  Parcel,
  registerParcelable,
  SecurityError,
  TransactionTooLargeError,
} from 'loopwire';
import { describe, expect, test } from 'vitest';
import { STATUS, statusOfError } from '../../src/binder/status.js';
import { InterfaceToken } from '../../src/parcel/android/interface-token.js';
import { readSized, writeSized } from '../../src/parcel/nesting.js';
import { collectUntil } from '../support/gc.js';
import {
  Box,
  fromHex,
  hexOf,
  kernel,
  layout,
  LOOPWIRE,
  Point,
  received,
  thrownBy,
  written,
} from './fixtures.js';

const text = fc.string({
  unit: fc.integer({ min: 0, max: 0xffff }).map((unit) => String.fromCharCode(unit)),
  maxLength: 100,
  size: 'max',
});

test('any sequence of writes reads back', () => {
  const step = (writer, reader, values) => values.map((value) => ({ writer, reader, value }));
  const steps = fc.oneof(
    step('writeInt', 'readInt', fc.integer()),
    step('writeLong', 'readLong', fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n })),
    step('writeLong', 'readLongAsNumber', fc.maxSafeInteger()),
    step('writeFloat', 'readFloat', fc.float()),
    step('writeDouble', 'readDouble', fc.double()),
    step('writeString', 'readString', fc.option(text)),
    step('writeString8', 'readString8', fc.option(fc.oneof(text, fc.string({ unit: 'binary' })))),
    step('writeByteArray', 'createByteArray', fc.option(fc.uint8Array({ maxLength: 900, size: 'max' }))),
    step('writeShortArray', 'createShortArray', fc.int16Array()),
    step('writeDoubleArray', 'createDoubleArray', fc.float64Array()),
    step('writeStringList', 'createStringArrayList', fc.array(fc.option(text), { maxLength: 3 })),
  );
  fc.assert(
    fc.property(fc.array(steps), (sequence) => {
      using source = Parcel.obtain();
      for (const { writer, value } of sequence) source[writer](value);
      using parcel = Parcel.from(source.marshall());
      expect(sequence.map(({ reader }) => parcel[reader]())).toEqual(sequence.map(({ value }) => value));
      expect(parcel.dataAvail()).toBe(0);
    }),
    { seed: 3, numRuns: 150 },
  );
});

test.each([
  ['writeInt', 1.5],
  ['writeInt', 2 ** 31],
  ['writeInt', NaN],
  ['writeInt', '1'],
  ['writeInt', 1n],
  ['writeLong', 2n ** 63n],
  ['writeLong', 2 ** 53],
  ['writeByte', 256],
  ['writeFloat', '1'],
  ['writeDouble', undefined],
  ['writeBoolean', 1],
  ['writeString', 5],
  ['writeString8', {}],
  ['writeCharSequence', 5],
  ['writeByteArray', 'text'],
  ['writeByteArray', [1, 300]],
  ['writeIntArray', [1, 0.5]],
  ['writeShortArray', [40_000]],
  ['writeCharArray', ['ab']],
  ['writeStringArray', 'text'],
  ['writeMap', {}],
  ['writeSparseArray', new Map([['k', 1]])],
  ['writeSize', { width: 1 }],
  ['writeSerializable', new Date(0)],
  ['writeBundle', {}],
  ['writeStrongBinder', {}],
  ['writeInterfaceToken', null],
  ['setDataPosition', 8],
  ['setDataSize', -1],
  ['appendFrom', {}],
  ['unmarshall', 'text'],
])('%s refuses %o, and leaves the parcel as it was', (method, value) => {
  const parcel = written((fresh) => fresh.writeInt(7));
  expect(() => parcel[method](value)).toThrow(IllegalArgumentError);
  expect([hexOf(parcel), parcel.dataPosition()]).toEqual(['07000000', 4]);
});

test('plain arrays have the bytes of typed ones', () => {
  const pairs = [
    ['writeByteArray', [1, -1, 255], Uint8Array.of(1, 255, 255)],
    ['writeIntArray', [1, -2], Int32Array.of(9, 1, -2).subarray(1)],
    ['writeLongArray', [1n, -2], BigInt64Array.of(1n, -2n)],
    ['writeFloatArray', [0.1], Float32Array.of(0.1)],
    ['writeCharArray', ['a', 98], Uint16Array.of(97, 98)],
  ];
  for (const [method, ...arrays] of pairs) {
    const [first, second] = arrays.map((array) => hexOf(written((parcel) => parcel[method](array))));
    expect(first).toBe(second);
  }
});

test('an array is read into one of the same length only, and a list into any', () => {
  const parcel = written((fresh) => fresh.writeStringArray(['a', 'b']));
  const [same, list] = [
    ['', ''],
    ['x', 'y', 'z'],
  ];
  received(parcel).readStringArray(same);
  received(parcel).readStringList(list);
  expect([same, list]).toEqual([
    ['a', 'b'],
    ['a', 'b'],
  ]);
  expect(() => received(parcel).readStringArray([''])).toThrow(/has 2 elements, its destination 1/);
});

test('damaged UTF-8 reads as replacement characters', () => {
  expect(fromHex('0600000061ffc1a1e2820000').readString8()).toBe('a\ufffd\ufffd\ufffd');
});

test('a read past the end says where, and how to read again', () => {
  expect(() => written((parcel) => parcel.writeInt(1)).readInt()).toThrow(
    /an int .* offset 4.*setDataPosition\(0\)/,
  );
});

test('a length written by hand replaces its placeholder', () => {
  const parcel = written((fresh) => [0, 2].forEach((int) => fresh.writeInt(int)));
  parcel.setDataPosition(0);
  parcel.writeInt(8);
  expect([hexOf(parcel), parcel.dataAvail()]).toEqual(['0800000002000000', 4]);
  expect(() => parcel.enforceNoDataAvail()).toThrow(BadParcelableError);
});

test('setDataSize drops the binders that it cuts off, and grows with zeros', () => {
  const parcel = written((fresh) => fresh.writeStrongBinder(new Binder('test.A')));
  parcel.setDataSize(4);
  parcel.setDataSize(16);
  expect(Buffer.from(parcel.marshall()).toString('hex')).toBe('01'.padEnd(32, '0'));
});

test('a parcel may be exactly as large as its limit', () => {
  const parcel = written((fresh) => fresh.writeByteArray(new Uint8Array(60)), layout({ maxSize: 64 }));
  expect(() => parcel.writeInt(0)).toThrow(TransactionTooLargeError);
  expect(() => parcel.inLayout(layout({ maxSize: 60 }))).toThrow(/64 bytes, over the limit of 60 bytes/);
});

describe('binders', () => {
  const [first, second] = [new Binder('test.A'), new Binder('test.B')];

  test('a binder takes 16 bytes and null 8 in Binder RPC, and only the binder is listed', () => {
    const parcel = written((fresh) => fresh.writeBinderArray([null, first]), LOOPWIRE);
    expect(hexOf(parcel)).toBe(`02000000${'0'.repeat(16)}01000000${'0'.repeat(16)}0c000000`);
    expect(parcel.buffer.objects).toEqual([{ offset: 12, binder: first }]);
    expect(received(parcel).createBinderArray()).toEqual([null, first]);
    expect(() => parcel.marshall()).toThrow(IllegalStateError);
  });

  test('bytes that only look like a binder are refused', () => {
    expect(() => fromHex(`01000000${'0'.repeat(16)}0c000000`).readStrongBinder()).toThrow(BadParcelableError);
  });

  test('a binder that is overwritten is no longer sent', () => {
    const parcel = written((fresh) => [first, first].forEach((binder) => fresh.writeStrongBinder(binder)));
    parcel.setDataPosition(0);
    parcel.writeStrongBinder(second);
    parcel.setDataPosition(20);
    parcel.writeInt(1);
    expect(parcel.buffer.objects.map(({ offset, binder }) => [offset, binder === second])).toEqual([
      [0, true],
    ]);
  });

  test('appendFrom brings the binders of its range', () => {
    const source = written((fresh) => [first, second].forEach((binder) => fresh.writeStrongBinder(binder)));
    const parcel = written((fresh) => fresh.writeInt(5));
    parcel.appendFrom(source, 16, 16);
    parcel.appendFrom(parcel);
    const copy = received(parcel);
    for (let round = 0; round < 2; round++) {
      expect(copy.readInt()).toBe(5);
      expect(copy.readStrongBinder()).toBe(second);
    }
  });

  test('without a table, each binder is asked for once, also in a Bundle that is read later', () => {
    const parcel = received(written((fresh) => fresh.writeBundle(Bundle.from({ list: [first] })), LOOPWIRE));
    const asked = [];
    parcel.buffer.objects = [];
    parcel.buffer.findBinder = (offset) => (asked.push(offset), second);
    const bundle = parcel.readBundle();
    parcel.recycle();
    expect(bundle.get('list')[0]).toBe(second);
    expect(asked).toHaveLength(1);
  });
});

describe.each([LOOPWIRE, kernel()])('tokens in the layout $objects', (target) => {
  test.each(['test.Odd1', 'test.Even1'])('a precomputed token has the bytes of %s', (descriptor) => {
    const parcel = written((fresh) => new InterfaceToken(descriptor).write(fresh.buffer), target);
    expect(hexOf(parcel)).toBe(hexOf(written((fresh) => fresh.writeInterfaceToken(descriptor), target)));
    const copy = received(parcel);
    expect(new InterfaceToken('test.Odd2').tryRead(copy.buffer)).toBe(false);
    expect(new InterfaceToken(descriptor).tryRead(copy.buffer)).toBe(true);
    expect(copy.dataAvail()).toBe(0);
  });

  test('a wrong or missing token is a SecurityError that names both sides', () => {
    const parcel = received(written((fresh) => fresh.writeInterfaceToken('test.A'), target));
    expect(() => parcel.enforceInterface('test.B')).toThrow(/test\.B is meant for "test\.A"/);
    expect(() => parcel.enforceInterface('test.B')).toThrow(SecurityError);
    expect(statusOfError(thrownBy(() => parcel.enforceInterface('test.B')))).toBe(STATUS.BAD_TYPE);
  });
});

describe('Parcelables', () => {
  test('an instance of a subclass is written as its registered class', () => {
    const parcel = written((fresh) => fresh.writeParcelable(new (class extends Point {})(1, 2)));
    expect(received(parcel).readParcelable()).toStrictEqual(new Point(1, 2));
    expect(() => received(parcel).readParcelable(Box)).toThrow(/holds a com\.example\.Point/);
  });

  test('a class that is not registered is refused by name', () => {
    class Stranger {}
    expect(() => Parcel.obtain().writeParcelable(new Stranger())).toThrow(/a Stranger.*registerParcelable/);
  });

  test('a typed object needs no registration, given a codec or its own methods', () => {
    const codec = { write: (parcel, n) => parcel.writeInt(n), read: (parcel) => parcel.readInt() };
    const own = written((fresh) =>
      fresh.writeTypedList([{ writeToParcel: (parcel) => parcel.writeInt(4) }, null]),
    );
    expect(hexOf(own)).toBe(hexOf(written((fresh) => fresh.writeTypedList([4, null], codec))));
    expect(received(own).createTypedArrayList(codec)).toEqual([4, null]);
  });

  test('registration checks its arguments', () => {
    const codec = { write() {}, read: () => ({}) };
    expect(() => registerParcelable('', Point, codec)).toThrow(IllegalArgumentError);
    expect(() => registerParcelable('test.All', Object, codec)).toThrow(IllegalArgumentError);
    expect(() => registerParcelable('test.Point', Point, {})).toThrow(/write\(\) and read\(\)/);
  });

  test('a sized block hides what follows it, and what its reader leaves is skipped', () => {
    const parcel = written((fresh) => {
      writeSized(fresh.buffer, () => [1, 2].forEach((int) => fresh.writeInt(int)));
      fresh.writeInt(3);
    });
    expect(hexOf(parcel)).toBe('0c000000010000000200000003000000');
    const copy = received(parcel);
    expect(readSized(copy.buffer, () => [copy.readInt(), copy.dataAvail()])).toEqual([1, 4]);
    expect(copy.readInt()).toBe(3);
  });
});

describe('the pool', () => {
  test('a recycled parcel refuses use, and recycling it twice gives it out once', () => {
    const parcel = Parcel.obtain();
    parcel.recycle();
    parcel.recycle();
    expect(() => parcel.writeInt(1)).toThrow(IllegalStateError);
    expect(() => parcel.readInt()).toThrow(IllegalStateError);
    expect(Parcel.obtain()).toBe(parcel);
    expect(Parcel.obtain()).not.toBe(parcel);
  });

  test('a pooled parcel holds no large buffer and no object of the user', async () => {
    const parcel = Parcel.obtain();
    const fill = () => {
      const held = [new Binder('test.A'), { large: new Uint8Array(1 << 20) }, new Error('e')];
      parcel.writeList(held);
      parcel.writeException(held[2]);
      parcel.setDataPosition(0);
      return [...held, ...parcel.readArrayList(), parcel.buffer.bytes].map((object) => new WeakRef(object));
    };
    const references = fill();
    parcel.recycle();
    expect(await collectUntil(() => references.every((reference) => !reference.deref()), 10)).toBe(true);
  });

  test('adopted bytes are read in place, and never written again after recycling', () => {
    const frame = Uint8Array.of(9, 1, 0, 0, 0);
    const parcel = Parcel.withLayout(LOOPWIRE);
    parcel.buffer.adopt(frame.subarray(1));
    expect([parcel.buffer.bytes.buffer === frame.buffer, parcel.readInt()]).toEqual([true, 1]);
    parcel.recycle();
    Parcel.obtain().writeInt(-1);
    expect([...frame]).toEqual([9, 1, 0, 0, 0]);
  });
});
