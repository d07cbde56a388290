// One build (`peers`) marshals each value, and the other (`tests`) reads it.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { afterAll, beforeAll, describe, expect, inject, test } from 'vitest';
import { importIn } from './packages.js';
import { OLD } from './release.js';

class Point {
  constructor(x) {
    this.x = x;
  }
}

async function load(folder) {
  const parts = ['loopwire', 'loopwire/node', 'loopwire/service'].map((name) => importIn(folder, name));
  return Object.assign({}, ...(await Promise.all(parts)));
}

const [writer, reader, release] = await Promise.all([inject('peers'), inject('tests'), OLD].map(load));
for (const { registerParcelable } of [writer, reader]) {
  registerParcelable('test.Point', Point, {
    write: (parcel, { x }) => parcel.writeInt(x),
    read: (parcel) => new Point(parcel.readInt()),
  });
}

/** What `write` marshalled, ready to be read. `targets` gives each build the binder whose layout it uses. */
function stored(write, targets = new Map()) {
  const written = writer.Parcel.obtain(targets.get(writer));
  write(written);
  const parcel = reader.Parcel.obtain(targets.get(reader));
  parcel.unmarshall(written.marshall());
  parcel.setDataPosition(0);
  return parcel;
}

const storedValue = (value) => stored((parcel) => parcel.writeValue(value)).readValue();

/** A value of each Java type that needs no class of loopwire's. */
const JAVA_VALUES = Object.entries({
  null: null,
  boolean: true,
  byte: -128,
  char: 0xe9,
  short: -32768,
  int: 2 ** 31 - 1,
  long: -(2n ** 63n),
  float: 0.5,
  double: -0,
  string: '안녕 👋',
  charSequence: 'text',
  'boolean[]': [true, false],
  'byte[]': Uint8Array.of(0, 255, 7),
  'char[]': Uint16Array.of(97, 0),
  'short[]': Int16Array.of(-1),
  'int[]': Int32Array.of(1, -2),
  'long[]': BigInt64Array.of(2n ** 40n),
  'float[]': Float32Array.of(1.5),
  'double[]': Float64Array.of(NaN, Math.PI),
  'string[]': ['a', null, ''],
  'charSequence[]': ['b'],
  'object[]': [1, 'two'],
  'parcelable[]': [new Point(1), null],
  list: [1, ['nested'], new Point(2)],
  map: new Map([['key', new Map([[1, 2n]])]]),
  sparseArray: new Map([[3, 'three']]),
  sparseBooleanArray: new Map([[4, true]]),
  parcelable: new Point(3),
  size: { width: 640, height: 480 },
  sizeF: { width: 0.5, height: 1.5 },
});

describe.each(['no target', 12, 13, 16])('in the Bundle layout of %s', (bundleLayout) => {
  const targets = new Map();
  const opened = [];

  beforeAll(async () => {
    if (bundleLayout === 'no target') return;
    // A layout comes from a libbinder peer. The release has an option to act as one.
    const folder = mkdtempSync(join(tmpdir(), 'lw-'));
    const server = await release.listen(join(folder, 'socket'), new release.Binder('test.ITarget'), {
      libbinder: { extension: false },
    });
    for (const build of [writer, reader]) {
      const session = await build.connect(server.address, { libbinder: { bundleLayout } });
      targets.set(build, session.root);
      opened.push(session);
    }
    opened.push(server, { close: () => rmSync(folder, { recursive: true }) });
  });
  afterAll(async () => {
    for (const each of opened) await each.close();
  });

  test.each(JAVA_VALUES)('a %s is read alone and from nested Bundles', (type, value) => {
    const [outer, inner] = [new writer.Bundle(), new writer.Bundle()];
    inner.put('value', value, type);
    outer.putBundle('inner', inner);
    outer.putBundle('empty', new writer.Bundle());
    const parcel = stored((parcel) => {
      parcel.writeValue(value, type);
      parcel.writeBundle(outer);
      parcel.writeString('end');
    }, targets);
    expect(parcel.readValue()).toStrictEqual(value);
    const bundle = parcel.readBundle();
    expect(bundle.getBundle('inner').get('value')).toStrictEqual(value);
    expect(bundle.getBundle('empty').size()).toBe(0);
    expect(parcel.readString()).toBe('end');
  });

  test('a PersistableBundle, a Message and an Intent are read', () => {
    const message = writer.Message.obtain(null, 1, 2, 3);
    message.setData(writer.Bundle.from({ list: [1, 'two'] }));
    const parcel = stored((parcel) => {
      parcel.writePersistableBundle(writer.PersistableBundle.from({ count: 7 }));
      message.writeToParcel(parcel);
      parcel.writeParcelable(new writer.Intent('test.PING').addCategory('loud').putExtras({ level: 9 }));
    }, targets);
    expect(parcel.readPersistableBundle().toObject()).toEqual({ count: 7 });
    const { what, arg1, arg2, data } = reader.Message.CREATOR.createFromParcel(parcel);
    expect([what, arg1, arg2, data.toObject()]).toEqual([1, 2, 3, { list: [1, 'two'] }]);
    const intent = parcel.readParcelable(reader.Intent);
    expect([intent.getAction(), intent.hasCategory('loud')]).toEqual(['test.PING', true]);
    expect(intent.getExtras().toObject()).toEqual({ level: 9 });
  });
});

describe('JavaScript values', () => {
  test('of any shape are read alone and from a Bundle', () => {
    const anything = fc.anything({
      withBigInt: true,
      withBoxedValues: true,
      withDate: true,
      withMap: true,
      withSet: true,
      withSparseArray: true,
      withTypedArray: true,
      stringUnit: 'binary',
    });
    const isRead = fc.property(anything, (value) => {
      const bundle = new writer.Bundle();
      bundle.put('value', value);
      expect(storedValue(value)).toStrictEqual(value);
      expect(storedValue(bundle).get('value')).toStrictEqual(value);
    });
    fc.assert(isRead, { seed: 1, numRuns: 500 });
  });

  test.each(
    Object.entries({
      'a RegExp': /a+\//giu,
      'a lone surrogate': { text: 'a\ud800' },
      'a huge BigInt': -(2n ** 200n),
      'a DataView': new DataView(Uint8Array.of(1, 2, 3).buffer),
      'BigInt arrays': [BigUint64Array.of(2n ** 63n), { signed: BigInt64Array.of(-1n) }],
      'an array with a property': Object.assign([1], { extra: true }),
      'a Parcelable in an object': { point: new Point(4) },
    }),
  )('such as %s are read', (_, value) => expect(storedValue(value)).toStrictEqual(value));

  test('keep their cycles, shared parts and resizable buffers', () => {
    const buffer = new ArrayBuffer(4, { maxByteLength: 16 });
    const value = { buffer, view: new Uint8Array(buffer, 1, 2), bundle: writer.Bundle.from({ a: 1 }) };
    const read = storedValue(Object.assign(value, { self: value }));
    expect(read.self).toBe(read);
    expect(read.view.buffer).toBe(read.buffer);
    expect([read.view.byteOffset, read.view.length, read.buffer.maxByteLength]).toEqual([1, 2, 16]);
    expect(read.bundle.toObject()).toEqual({ a: 1 });
  });

  test('that are errors keep their class, stack and cause', () => {
    const error = new RangeError('too far', { cause: new TypeError('no map') });
    const read = storedValue(error);
    expect([read.constructor, read.message, read.stack]).toEqual([RangeError, 'too far', error.stack]);
    expect([read.cause.constructor, read.cause.message]).toEqual([TypeError, 'no map']);
  });

  test('that were thrown are thrown again', () => {
    const thrown = (error) => () => stored((parcel) => parcel.writeException(error)).readException();
    expect(thrown(new writer.SecurityError('no'))).toThrow(reader.SecurityError);
    expect(thrown(new writer.ServiceSpecificError(7, 'full'))).toThrow(
      expect.objectContaining({ errorCode: 7, message: 'full' }),
    );
    expect(thrown(Object.assign(new RangeError('far'), { code: 'E_FAR' }))).toThrow(
      expect.objectContaining({ name: 'RangeError', code: 'E_FAR', message: 'far' }),
    );
  });
});
