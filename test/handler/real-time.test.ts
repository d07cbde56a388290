import { stat } from 'node:fs/promises';
import { setTimeout as timer } from 'node:timers/promises';
import { Handler, Looper } from 'loopwire';
import { describe, expect, onTestFinished, test, vi } from 'vitest';

const DAY = 86_400_000;

function newHandler(callback, options) {
  const looper = new Looper(options);
  onTestFinished(() => looper.quit());
  return new Handler(looper, callback);
}

/** Keeps the thread until the clock has moved by `ms`. */
function spin(ms) {
  const end = performance.now() + ms;
  while (performance.now() < end);
}

describe('timers and I/O run during an endless stream', () => {
  const others = () => Promise.all([timer(1, 'timer'), stat('.').then(() => 'file')]);
  const wakesAtOnce = { now: () => 1, schedule: (wake) => (wake(), () => {}) };

  test.each([
    ['from a handler', {}, (again) => again()],
    ['from promise jobs', {}, (again) => void Promise.resolve().then(again)],
    ['through an awaited handler', { awaitHandlers: true }, async (again) => again()],
    ['on a clock that stands still and wakes at once', { clock: wakesAtOnce }, (again) => again()],
  ])('%s', async (_, options, relay) => {
    const handler = newHandler(() => relay(() => handler.sendEmptyMessage(1)), options);
    handler.sendEmptyMessage(1);
    expect(await others()).toEqual(['timer', 'file']);
  });

  test('while a timeout is pending, so that each send reads the clock', async () => {
    const handler = newHandler(() => handler.sendEmptyMessage(1));
    handler.sendEmptyMessageDelayed(2, DAY);
    handler.sendEmptyMessage(1);
    await timer(50);
    expect(await others()).toEqual(['timer', 'file']);
  });

  test('between two loopers', async () => {
    const ping = newHandler(() => pong.sendEmptyMessage(1));
    const pong = newHandler(() => ping.sendEmptyMessage(1));
    ping.sendEmptyMessage(1);
    expect(await others()).toEqual(['timer', 'file']);
  });

  test('and so do other loopers', async () => {
    const flooded = newHandler(() => flooded.sendEmptyMessage(1));
    flooded.sendEmptyMessage(1);
    expect(await newHandler().run(() => 'ran')).toBe('ran');
  });
});

test('a message that outlasts the slice is followed by a turn of the event loop', async () => {
  // If an earlier test's looper has asked for the next slice already, that would start ahead of the immediate below.
  await new Promise(setImmediate);
  await new Promise(setImmediate);
  const handler = newHandler();
  const seen = [];
  handler.post(() => {
    setImmediate(() => seen.push('turn'));
    spin(5);
  });
  await handler.run(() => seen.push('next'));
  expect(seen).toEqual(['turn', 'next']);
});

test('a delayed message never runs early', async () => {
  const margins = [];
  const handler = newHandler((message) => margins.push(performance.now() - message.obj));
  for (let delay = 0.5; delay < 10; delay += 0.5) {
    handler.sendMessageDelayed(handler.obtainMessage(1, performance.now() + delay), delay);
  }
  await new Promise((resolve) => handler.postDelayed(resolve, 10));
  expect(margins.filter((margin) => margin >= 0)).toHaveLength(19);
});

test('a message 30 days ahead, or for ever, does not fire', async () => {
  const handler = newHandler();
  handler.sendEmptyMessageDelayed(1, 30 * DAY);
  handler.sendEmptyMessageDelayed(2, Infinity);
  await timer(5);
  await handler.run(() => {}, { timeout: Infinity });
  expect([handler.hasMessages(1), handler.hasMessages(2)]).toEqual([true, true]);
});

test('fake timers installed after import neither stall a looper nor move its clock', async () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const handler = newHandler();
  handler.sendEmptyMessageDelayed(1, DAY);
  vi.advanceTimersByTime(2 * DAY);
  await new Promise((resolve) => handler.postDelayed(resolve, 2));
  expect([handler.hasMessages(1), vi.getTimerCount()]).toEqual([true, 0]);
});

test("a looper follows a clock of the user's, and cancels its wake when emptied", () => {
  let now = 5;
  const wakes = new Map();
  const clock = { now: () => now, schedule: (wake, at) => (wakes.set(wake, at), () => wakes.delete(wake)) };
  const ring = () => [...wakes.keys()].forEach((wake) => wakes.delete(wake) && wake());
  const seen = [];
  const handler = new Handler(new Looper({ clock }), ({ what, when }) => seen.push([what, when]));
  handler.sendEmptyMessageDelayed(1, 10);
  handler.sendEmptyMessageDelayed(2, 20);
  ring();
  expect([seen, [...wakes.values()]]).toEqual([[], [15]]);
  now = 15;
  ring();
  handler.removeMessages(2);
  expect([seen, wakes.size]).toEqual([[[1, 15]], 0]);
});
