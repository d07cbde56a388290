import { Binder, Bundle, Parcel } from 'loopwire';
import { expect, test } from 'vitest';
import { InterfaceToken } from '../../src/parcel/android/interface-token.js';
import { hexOf, LOOPWIRE, Point, strict, written } from './fixtures.js';

const START = 100;
const FILLER = 0xee;
const token = new InterfaceToken('test.Borrowed');
const binder = new Binder();
const value = { text: 'é€', bytes: new Uint16Array([1, 2]), point: new Point(1, 2), list: [1.5, 'x'] };

function memoryOf(size: number) {
  const bytes = new Uint8Array(size).fill(FILLER);
  return { bytes, view: new DataView(bytes.buffer) };
}

function write(parcel: Parcel) {
  token.write(parcel.buffer);
  parcel.writeJsValue(500);
  parcel.writeJsValue(value);
  parcel.writeStrongBinder(binder);
  parcel.writeBundle(Bundle.from({ list: [1, 'two'], no: false }));
  parcel.writeIntArray(new Int32Array([7]));
}

function expectToRead(parcel: Parcel) {
  expect(token.tryRead(parcel.buffer)).toBe(true);
  expect([parcel.readJsValue(), parcel.readJsValue()]).toEqual([500, value]);
  expect(parcel.readStrongBinder()).toBe(binder);
  expect(parcel.readBundle()!.toObject()).toEqual({ list: [1, 'two'], no: false });
  expect([parcel.createIntArray(), parcel.dataAvail()]).toEqual([new Int32Array([7]), 0]);
}

const expected = written(write, LOOPWIRE);
const size = expected.dataSize();

/** A parcel that reads the expected bytes in the middle of `memory`. */
function reading(memory) {
  memory.bytes.set(expected.buffer.slice(), START);
  const parcel = Parcel.withLayout(LOOPWIRE);
  parcel.buffer.borrowToRead(memory, START, START + size);
  parcel.buffer.objects = [...expected.buffer.objects];
  return parcel;
}

test('a parcel has the same bytes wherever it outgrows borrowed memory, and writes nothing outside it', () => {
  for (let room = 0; room <= size; room++) {
    const memory = memoryOf(START + size + 8);
    using parcel = Parcel.withLayout(LOOPWIRE);
    parcel.buffer.borrowToWrite(memory, START, START + room);
    write(parcel);
    expect([hexOf(parcel), parcel.buffer.isBorrowing]).toEqual([hexOf(expected), room === size]);
    expect(new Set([...memory.bytes.subarray(0, START), ...memory.bytes.subarray(START + room)])).toEqual(
      new Set([FILLER]),
    );
  }
});

test('a parcel is read and copied in borrowed memory, and ends where its range does', () => {
  using parcel = reading(memoryOf(START + size + 8));
  expectToRead(parcel);
  expect(() => parcel.readInt()).toThrow(/the parcel ends at/);
  expectToRead(parcel.copy());
});

test('a parcel in borrowed memory is converted as any other', () => {
  const steps = (parcel: Parcel) => {
    parcel.writeStrongBinder(binder);
    parcel.writeBundle(Bundle.from({ list: [1] }));
  };
  using parcel = Parcel.withLayout(LOOPWIRE);
  parcel.buffer.borrowToWrite(memoryOf(1000), START, 1000);
  steps(parcel);
  expect(hexOf(parcel.inLayout(strict(12)))).toBe(hexOf(written(steps, strict(12))));
});

test('a write never changes memory that was borrowed for reading', () => {
  const memory = memoryOf(START + size);
  using parcel = reading(memory);
  const before = memory.bytes.slice();
  parcel.writeInt(1);
  expect([memory.bytes, parcel.dataSize()]).toEqual([before, size]);
});

test('a parcel that has stopped borrowing outlives the memory', () => {
  const memory = memoryOf(START + size);
  using parcel = reading(memory);
  parcel.buffer.stopBorrowing();
  expect(parcel.buffer.isBorrowing).toBe(false);
  memory.bytes.fill(0);
  expectToRead(parcel);
});
