import { expect, it, vi } from 'vitest';
import { Heartbeat } from '../../src/session/loopwire/heartbeat.js';

vi.mock('../../src/base/timers.js', () => ({
  monotonicNow: () => Date.now(),
  nextTurn: (task) => setTimeout(() => task(), 1),
  startTimer(wake, delay) {
    const timer = setTimeout(() => wake(), delay);
    return () => clearTimeout(timer);
  },
}));
vi.useFakeTimers();

function start() {
  const silent = vi.fn();
  return { silent, heartbeat: new Heartbeat(1000, Infinity, () => {}, silent) };
}

it.each([0, 1, 125, 249])('a peer last heard at %i ms gets its whole timeout', (heardAt) => {
  const { silent, heartbeat } = start();
  vi.advanceTimersByTime(heardAt);
  heartbeat.heard();
  vi.advanceTimersByTime(1000);
  expect(silent).not.toHaveBeenCalled();
  vi.advanceTimersByTime(251);
  expect(silent).toHaveBeenCalledOnce();
});

it('input that waits behind the last check keeps the peer alive', () => {
  const { silent, heartbeat } = start();
  vi.advanceTimersByTime(1250);
  heartbeat.heard();
  vi.advanceTimersByTime(1000);
  expect(silent).not.toHaveBeenCalled();
});
