import fc from 'fast-check';
import { Binder, Bundle, Parcel, SecurityError, typed } from 'loopwire';
import { expect, test } from 'vitest';
import { writeSized } from '../../src/parcel/nesting.js';
import { Box, hexOf, kernel, LOOPWIRE, Person, received, strict, written } from './fixtures.js';

const binder = new Binder('test.A');
const LAYOUTS = [LOOPWIRE, ...[12, 13, 16].flatMap((level) => [strict(level), kernel(level)])];

const { value, step } = fc.letrec((tie) => ({
  bundle: fc.dictionary(fc.string(), tie('value'), { maxKeys: 3 }).map((entries) => Bundle.from(entries)),
  value: fc.oneof(
    { maxDepth: 3 },
    fc.constantFrom(
      1,
      'x',
      null,
      binder,
      typed('char', 65),
      typed('float[]', [1.5]),
      typed('sizeF', { width: 1, height: 2 }),
    ),
    fc.array(tie('value'), { maxLength: 3 }),
    tie('bundle'),
    tie('value').map((content) => new Box([content])),
    tie('bundle').map((extras) => new Person('a', 1n, extras)),
  ),
  step: fc.oneof(
    { maxDepth: 3 },
    fc.constantFrom(
      (parcel) => parcel.writeInt(5),
      (parcel) => parcel.writeInterfaceToken('test.A'),
      (parcel) => parcel.writeStrongBinder(null),
      (parcel) => parcel.writeStrongBinder(binder),
      (parcel) => parcel.writeException(Object.assign(new SecurityError('no'), { stack: 'fixed' })),
    ),
    tie('value').map((content) => (parcel) => parcel.writeValue(content)),
    fc
      .array(tie('step'), { maxLength: 3 })
      .map((steps) => (parcel) => writeSized(parcel.buffer, () => run(steps, parcel))),
  ),
}));

const run = (steps, parcel) => steps.forEach((write) => write(parcel));
const contents = (parcel) => [hexOf(parcel), parcel.buffer.objects.map(({ offset }) => offset)];

test('a converted parcel is the one that would have been written for its target', () => {
  const sources = fc.constantFrom(undefined, ...LAYOUTS);
  fc.assert(
    fc.property(fc.array(step, { maxLength: 5 }), sources, fc.constantFrom(...LAYOUTS), (steps, from, to) => {
      const direct = contents(written((parcel) => run(steps, parcel), to));
      const source = written((parcel) => run(steps, parcel), from);
      expect(contents(source.copy().inLayout(to))).toEqual(direct);
      expect(contents(written((parcel) => parcel.appendFrom(source)).inLayout(to))).toEqual(direct);
    }),
    { seed: 4, numRuns: 400 },
  );
});

test('a received Bundle can be sent to a peer of any layout', () => {
  const layouts = fc.constantFrom(...LAYOUTS);
  fc.assert(
    fc.property(value, layouts, layouts, (content, from, to) => {
      const send = (bundle, layout?) => written((parcel) => parcel.writeBundle(bundle), layout);
      const bundle = Bundle.from({ content: [content] });
      const arrived = () => received(send(bundle, from)).readBundle();
      expect(contents(send(arrived(), to))).toEqual(contents(send(bundle, to)));
      expect(contents(send(arrived()).inLayout(to))).toEqual(contents(send(bundle, to)));
    }),
    { seed: 5, numRuns: 300 },
  );
});

test('Android 16 has one more int after a Bundle that is not empty', () => {
  const hex = (level) =>
    hexOf(
      written(
        (parcel) => [new Bundle(), Bundle.from({ a: 1 })].forEach((bundle) => parcel.writeBundle(bundle)),
        strict(level),
      ),
    );
  expect(hex(16)).toBe(`${hex(13)}00000000`);
});

test("the driver's token has three ints first, and its binder takes 28 bytes", () => {
  expect(hexOf(written((parcel) => parcel.writeInterfaceToken('a'), kernel()))).toBe(
    '00000080ffffffff545359530100000061000000',
  );
  const parcel = written((fresh) => fresh.writeStrongBinder(binder), kernel());
  expect(hexOf(parcel)).toBe(`852a627313010000${'0'.repeat(32)}0c000000`);
  expect(received(parcel).readStrongBinder()).toBe(binder);
});

test('a parcel with nothing to convert is sent as itself', () => {
  const parcel = written((fresh) => fresh.writeValue([1, binder]));
  expect(parcel.inLayout(strict())).toBe(parcel);
});

test('a received parcel is relayed unparsed, or refused where its bytes would be misread', () => {
  const plain = received(written((parcel) => parcel.writeStrongBinder(binder), strict(13)));
  const bundled = received(written((parcel) => parcel.writeBundle(Bundle.from({ a: 1 })), strict(13)));
  expect(plain.inLayout(strict(16))).toBe(plain);
  expect(bundled.inLayout(LOOPWIRE)).toBe(bundled);
  expect(() => bundled.inLayout(strict(16))).toThrow(/Android 13 to .* Android 16/);
  expect(() => plain.inLayout(kernel())).toThrow(/the kernel driver/);
});

test('marshalled bytes are sent as they are, and loopwire reads their nulls', () => {
  const parcel = Parcel.from(written((fresh) => fresh.writeBinderArray([null, null])).marshall());
  expect(received(parcel.inLayout(LOOPWIRE), LOOPWIRE).createBinderArray()).toEqual([null, null]);
});

test('a JavaScript value is refused by name for any other peer, when written or when sent', () => {
  const write = (parcel) => parcel.writeBundle(Bundle.from({ when: new Date(0) }));
  expect(() => written(write, strict())).toThrow('bundle.get("when") is a Date, which only a loopwire peer');
  expect(() => written(write).inLayout(strict())).toThrow(
    '.get("when") is a Date, which only a loopwire peer',
  );
});

test('bytes are never moved under a length that was written by hand', () => {
  const patched = (inside) =>
    written((parcel) => {
      parcel.writeInterfaceToken('test.A');
      const start = parcel.dataPosition();
      parcel.writeInt(0);
      inside(parcel);
      const end = parcel.dataPosition();
      parcel.setDataPosition(start);
      parcel.writeInt(end - start);
    });
  const withNull = patched((parcel) => parcel.writeStrongBinder(null));
  expect(() => withNull.inLayout(strict())).toThrow(/setDataPosition.*Parcel\.obtain\(target\)/);
  expect(withNull.inLayout(LOOPWIRE)).toBe(withNull);
  expect(withNull.inLayout(kernel()).dataSize()).toBe(withNull.dataSize() + 12);
});

test('what is written over a parcel is converted in place of what was there', () => {
  const parcel = written((fresh) => fresh.writeInterfaceToken('test.A'));
  parcel.setDataPosition(0);
  parcel.writeInterfaceToken('test.B');
  expect(hexOf(parcel.inLayout(kernel()))).toBe(
    hexOf(written((fresh) => fresh.writeInterfaceToken('test.B'), kernel())),
  );
});
