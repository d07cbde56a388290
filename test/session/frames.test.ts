import fc from 'fast-check';
import { expect, it, vi } from 'vitest';
import { bytesOf } from '../../src/parcel/memory.js';
import { FrameBuffer } from '../../src/session/frame-buffer.js';
import { FrameReader } from '../../src/session/frame-reader.js';

function readerOf(limit = 2 ** 26) {
  const bodies = [];
  const reader = new FrameReader({
    maxBodySize: () => limit,
    frame: (bytes, start, end) => bodies.push(Buffer.from(bytesOf(bytes, start + 16, end))),
  });
  return { reader, bodies };
}

function streamOf(bodies) {
  const frames = new FrameBuffer();
  for (const body of bodies) frames.opaque(7, body);
  return frames.bytes.subarray(0, frames.length);
}

it('frames come out whole and in order, wherever the stream is split', () => {
  const bodies = fc.array(fc.uint8Array({ maxLength: 70 }), { maxLength: 8 });
  const sizes = fc.array(fc.integer({ min: 1, max: 90 }), { minLength: 1 });
  const property = fc.property(bodies, sizes, (sent, sizes) => {
    const stream = streamOf(sent);
    const { reader, bodies } = readerOf();
    for (let at = 0, turn = 0; at < stream.length; turn++) {
      const chunk = new Uint8Array(stream.subarray(at, (at += sizes[turn % sizes.length])));
      reader.push(chunk);
      chunk.fill(0xee);
    }
    expect(bodies).toEqual(sent.map((body) => Buffer.from(body)));
    expect(reader.midFrame).toBe(false);
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});

it('a large frame in thousands of chunks is copied in proportion to its size', () => {
  const body = Buffer.alloc(8_000_000, 'loopwire');
  const stream = streamOf([body]);
  const { reader, bodies } = readerOf();
  const set = Reflect.get(Uint8Array.prototype, 'set');
  let copied = 0;
  {
    using _ = vi
      .spyOn(Object.getPrototypeOf(Uint8Array.prototype), 'set')
      .mockImplementation(function (source, at) {
        copied += source.length;
        set.call(this, source, at);
      });
    for (let at = 0; at < stream.length; at += 1000) reader.push(stream.subarray(at, at + 1000));
  }
  expect(bodies[0].equals(body)).toBe(true);
  expect(copied).toBeGreaterThanOrEqual(body.length);
  expect(copied).toBeLessThan(2 * body.length);
});

it('an oversized frame is refused at its header', () => {
  const header = streamOf([new Uint8Array(101)]).subarray(0, 16);
  expect(() => readerOf(100).reader.push(header)).toThrow(/101 bytes, over the limit of 100 bytes/);
});
