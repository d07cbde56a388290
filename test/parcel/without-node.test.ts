import { expect, test, vi } from 'vitest';
import { hexOf, written } from './fixtures.js';

test("where Node's Buffer is missing, as in a browser, the bytes and values are the same", async () => {
  vi.resetModules();
  vi.stubGlobal('Buffer', undefined);
  const { NodeBuffer } = await import('../../src/parcel/memory.js').finally(() => vi.unstubAllGlobals());
  const { Parcel } = await import('../../src/parcel/parcel.js');
  expect(NodeBuffer).toBeUndefined();

  const texts = ['é\x80'.repeat(5000), '\ufeff😀\ud800'.repeat(3000)];
  for (const value of [...texts, { texts, bytes: new Uint8Array(5000).fill(1) }]) {
    const parcel = Parcel.obtain();
    parcel.writeValue(value);
    expect(hexOf(parcel)).toBe(hexOf(written((inNode) => inNode.writeValue(value))));
    expect(Parcel.from(parcel.marshall()).readValue()).toEqual(value);
  }
});
