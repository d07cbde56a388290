// In a burst, one reading of the system clock serves several messages. Here that clock moves only when told to,
// so every send is part of a burst.
import { beforeEach, expect, test, vi } from 'vitest';

const system = vi.hoisted(() => ({ now: 1000, readings: 0 }));
vi.mock('../../src/base/timers.js', async (original) => ({
  ...(await original()),
  monotonicNow: () => (system.readings++, system.now),
}));

let Handler, Looper, SystemClock;
beforeEach(async () => {
  vi.resetModules();
  ({ Handler, Looper, SystemClock } = await import('../../src/index.js'));
});

/** Runs `act` after bursts of 16 lengths, one of which ends at any point between two readings. */
async function afterBursts(act, before = () => {}) {
  const orders = new Set();
  for (let length = 100; length < 116; length++) {
    const seen = [];
    const handler = new Handler(new Looper(), ({ what }) => what > 0 && seen.push(what));
    const prepared = before(handler);
    for (let count = 0; count < length; count++) handler.sendEmptyMessage(0);
    act(handler, prepared);
    system.now += 100;
    await new Promise((resolve) => handler.postDelayed(resolve, 0));
    orders.add(seen.join());
  }
  return [...orders];
}

test('a burst reads the clock for few of its messages', async () => {
  const handler = new Handler(new Looper());
  system.readings = 0;
  for (let count = 0; count < 1000; count++) handler.sendEmptyMessage(1);
  await handler.run(() => {});
  expect(system.readings).toBeLessThan(400);
});

test('a message sent after a delayed one has come due goes behind it', async () => {
  const late = (handler) => {
    system.now += 20;
    handler.sendEmptyMessage(2);
  };
  expect(await afterBursts(late, (handler) => handler.sendEmptyMessageDelayed(1, 10))).toEqual(['1,2']);
});

test('a delay counts from the true time', async () => {
  const late = (handler) => {
    system.now += 20;
    handler.sendEmptyMessageDelayed(2, 10);
    handler.sendEmptyMessage(1);
  };
  expect(await afterBursts(late)).toEqual(['1,2']);
});

test('a time in the past falls between the messages sent before and after it', async () => {
  const late = (handler, start) => {
    handler.sendEmptyMessage(1);
    system.now += 20;
    handler.sendEmptyMessage(3);
    handler.sendEmptyMessageAtTime(2, start + 10);
  };
  expect(await afterBursts(late, () => SystemClock.uptimeMillis())).toEqual(['1,2,3']);
});

test('a slow message after a burst of another kind is the one named', async () => {
  const looper = new Looper();
  const warnings = [];
  looper.on('warning', ({ message }) => warnings.push(message));
  const handler = new Handler(looper, ({ what }) => what === 2 && (system.now += 600));
  for (let count = 0; count < 200; count++) handler.sendEmptyMessage(count === 101 ? 2 : 1);
  await handler.run(() => {});
  expect(warnings).toEqual([expect.stringContaining('what=2')]);
});
