import { Bundle, Message, Messenger, Parcel, TransactionTooLargeError, typed } from 'loopwire';
import { createSessionPair } from 'loopwire/testing';
import { expect, test } from 'vitest';
import { layout, LOOPWIRE, received, strict, written } from '../../parcel/fixtures.js';
import { mailbox } from '../../support/messages.js';
import { fetchAll, JAVA_VALUES, JS_VALUES } from '../fuzz/samples.js';

/** Its parcels may weigh 16 MiB. */
const SMALL = layout({ maxSize: 4 * 1024 * 1024 });
const TOO_HEAVY = /objects would take .* once read, over the limit of 16.* MiB.*maxTransactionSize/;

/** Leaves 64 KiB of that, which keeps the values small. */
const BALLAST = 16 * 1024 * 1024 - 64 * 1024;

function ballasted(target, value) {
  const parcel = Parcel.withLayout(target);
  parcel.buffer.weighWritten(BALLAST);
  parcel.writeValue(value);
  return parcel;
}

const many = (length, make) => Array.from({ length }, (_, index) => make(index));
const maps = (count) => new Set(many(count, () => new Map()));

test.each([
  ['Maps', () => maps(300)],
  ['objects', () => many(1200, () => ({}))],
  ['small integers', () => ({ list: many(5000, () => 0) })],
  ['properties', () => Object.fromEntries(many(700, (index) => [`k${index}`, 0]))],
  ['errors', () => many(70, () => new Error())],
  ['Bundles', () => many(300, () => new Bundle())],
  ['byte arrays', () => many(300, () => new Uint8Array())],
  ['values that are each light enough', () => many(10, () => typed('js', maps(30)))],
  ['entries of a Bundle', () => Bundle.from({ one: maps(150), other: maps(150) })],
])('a small parcel with too many %s is refused by its writer and by its reader', (_, make) => {
  const value = make();
  expect(() => ballasted(SMALL, value)).toThrow(TOO_HEAVY);

  const heavy = ballasted(LOOPWIRE, value);
  expect(() => heavy.inLayout(SMALL)).toThrow(TOO_HEAVY);
  const parcel = received(heavy, SMALL);
  parcel.buffer.weighRead(BALLAST);
  expect(() => fetchAll(parcel.readValue())).toThrow(TransactionTooLargeError);
});

test('a reader counts no more than the writer did, so what was sent can be read', () => {
  const cases = [
    ...[...JAVA_VALUES, ...JS_VALUES].map((value) => [value, LOOPWIRE]),
    ...JAVA_VALUES.map((value) => [value, strict(12)]),
  ];
  for (const [value, target] of cases) {
    const sent = written((parcel) => parcel.writeValue(Bundle.from({ value })), target);
    const parcel = received(sent);
    fetchAll(parcel.readValue());
    expect(parcel.buffer.tally.weight).toBeLessThanOrEqual(sent.buffer.weight);
    expect(parcel.buffer.tally.weight).toBeGreaterThan(sent.buffer.weight / 2);
  }
});

test('a refused write adds no weight, and neither does reading a parcel again', () => {
  using parcel = Parcel.withLayout(SMALL);
  parcel.buffer.weighWritten(BALLAST);
  expect(() => parcel.writeValue(maps(300))).toThrow(TOO_HEAVY);
  parcel.writeValue(maps(150));
  for (let round = 0; round < 2; round++) {
    parcel.setDataPosition(0);
    parcel.buffer.weighRead(BALLAST);
    expect(parcel.readValue().size).toBe(150);
  }
});

test('a message that is too heavy fails that one send', async () => {
  const { messenger, take } = mailbox();
  await using pair = await createSessionPair(messenger, { maxTransactionSize: SMALL.maxSize });
  const remote = new Messenger(pair.client.root);
  expect(() => remote.send(Message.obtain(null, 1, maps(70_000)))).toThrow(TOO_HEAVY);
  remote.send(Message.obtain(null, 2, maps(3)));
  expect(await take()).toMatchObject([{ what: 2 }]);
});
