import fc from 'fast-check';
import { Parcel } from 'loopwire';
import { expect, test } from 'vitest';
import { KeyCache } from '../../src/parcel/js/key-cache.js';
import { LOOPWIRE } from './fixtures.js';

/** The bytes of `{ [key]: 1, … }`, put together without the writer's cache. */
function encode(keys: string[]): number[] {
  const properties = keys.flatMap((key) => {
    const isLatin1 = !/[\u0100-\uffff]/.test(key);
    const head =
      isLatin1 && key.length < 64 ? [0x40 + key.length] : [isLatin1 ? 0x87 : 0x88, key.length, 0, 0, 0];
    return [...head, ...Buffer.from(key, isLatin1 ? 'latin1' : 'utf16le'), 1];
  });
  return [0x8b, ...properties, 0x89];
}

const key = fc.oneof(
  fc.string({ unit: fc.constantFrom('a', 'b', '\0', 'ÿ', 'š'), maxLength: 5 }),
  fc.tuple(fc.nat(66), fc.constantFrom('a', 'b')).map(([length, last]) => 'a'.repeat(length) + last),
  fc.constantFrom('__proto__', 'length', '7', '7a'),
);

test('an object has the same bytes and keys whatever came before it, at any alignment and with any room', () => {
  const shapes = fc.array(fc.array(key, { maxLength: 6 }));
  fc.assert(
    fc.property(shapes, fc.nat(3), fc.nat(80), (lists, start, room) => {
      for (const keys of lists.flatMap((list) => [list, list, list])) {
        const value = Object.fromEntries(keys.map((name) => [name, 1]));
        const bytes = new Uint8Array(100).fill(0xee);
        using parcel = Parcel.withLayout(LOOPWIRE);
        parcel.buffer.borrowToWrite({ bytes, view: new DataView(bytes.buffer) }, start, start + room);
        parcel.writeJsValue(value);
        expect([...parcel.buffer.slice(4, 4 + parcel.buffer.intAt(0))]).toEqual(encode(Object.keys(value)));
        expect(bytes.subarray(start + room).every((byte) => byte === 0xee)).toBe(true);
        parcel.setDataPosition(0);
        expect(Object.entries(parcel.readJsValue() as object)).toEqual(Object.entries(value));
      }
    }),
    { seed: 1, numRuns: 100 },
  );
});

test('the cache keeps at most 1,024 keys, and never gives one for another', () => {
  const cache = new KeyCache();
  const keys = Array.from({ length: 20_000 }, (_, index) => `key${index}`);
  const rangeOf = (name: string) =>
    [new DataView(Uint8Array.from([...encode([name]), 0, 0]).buffer), 1, 2 + name.length] as const;
  for (const name of keys) {
    expect(cache.find(...rangeOf(name))).toBeUndefined();
    cache.add(name, ...rangeOf(name));
  }
  const kept = keys.filter((name) => cache.find(...rangeOf(name)) !== undefined);
  expect(kept.map((name) => cache.find(...rangeOf(name)))).toEqual(kept);
  expect(kept).toContain(keys.at(-1));
  expect(kept.length).toBeLessThanOrEqual(1024);
});
