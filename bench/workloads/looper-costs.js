// What a looper costs its thread: delay, memory, garbage, and time as its queue grows.
import { monitorEventLoopDelay } from 'node:perf_hooks';
import { GCProfiler, getHeapStatistics } from 'node:v8';
import { Handler, Looper, Message } from 'loopwire';
import { percentile } from '../harness/workload.js';

const HOUR = 3_600_000;
const heapUsed = () => getHeapStatistics().used_heap_size;
const task = () => {};

/** Keeps 100 messages in flight until `count` have been sent. */
function flood(count) {
  return new Promise((resolve) => {
    let left = count;
    const handler = new Handler(() => {
      if (--left >= 100) handler.sendEmptyMessage(1);
      else if (left === 0) resolve();
    });
    for (let sent = 0; sent < 100; sent++) handler.sendEmptyMessage(1);
  });
}

async function eventLoopDelay({ quick }) {
  const histogram = monitorEventLoopDelay({ resolution: 1 });
  histogram.enable();
  await flood(quick ? 3e6 : 3e7);
  histogram.disable();
  return [
    { label: 'median', value: histogram.percentile(50) / 1e6, unit: 'ms' },
    { label: '99th percentile', value: histogram.percentile(99) / 1e6, unit: 'ms', limit: 10 },
    { label: 'longest', value: histogram.max / 1e6, unit: 'ms' },
  ];
}

/** The bytes that stay in use for each of `count` calls of `send`, once `finish` has run too. */
function retained(count, send, finish = task) {
  const handler = new Handler(new Looper());
  // Messages that the pool has kept from an earlier measurement would cost nothing.
  for (let index = 0; index < count; index++) Message.obtain();
  globalThis.gc();
  const before = heapUsed();
  for (let index = 0; index < count; index++) send(handler, index);
  finish(handler);
  globalThis.gc();
  const bytes = (heapUsed() - before) / count;
  handler.getLooper().quit();
  return bytes;
}

const scattered = (index) => HOUR + ((index * 7919) % 100_003);

function pendingMemory({ quick }) {
  const count = quick ? 1e5 : 1e6;
  const delayed = (handler, index) => handler.sendEmptyMessageDelayed(index, scattered(index));
  const figure = (label, value, limit) => ({ label, value, unit: 'bytes', limit });
  return [
    figure(
      'due now',
      retained(count, (handler) => handler.sendEmptyMessage(1)),
      200,
    ),
    figure('delayed, in no order', retained(count, delayed), 200),
    figure(
      'the same, once a removal has built an index',
      retained(count, delayed, (handler) => handler.removeMessages(1)),
    ),
  ];
}

async function allocation({ quick }) {
  const count = quick ? 1e6 : 1e7;
  await flood(count);
  const profiler = new GCProfiler();
  profiler.start();
  const before = heapUsed();
  await flood(count);
  let bytes = heapUsed() - before;
  for (const { beforeGC, afterGC } of profiler.stop().statistics) {
    bytes += beforeGC.heapStatistics.usedHeapSize - afterGC.heapStatistics.usedHeapSize;
  }
  // The smallest object takes 16 bytes.
  return [{ label: 'for each message', value: bytes / count, unit: 'bytes', limit: 16 }];
}

/** Nanoseconds to add a message and remove it again, in each way there is, with `pending` others behind a barrier. */
function insertAndRemove(pending) {
  const handler = new Handler(new Looper());
  const token = {};
  handler.getLooper().getQueue().postSyncBarrier();
  for (let index = 0; index < pending; index++) {
    handler.sendMessageDelayed(handler.obtainMessage(1, index % 2 ? token : index), scattered(index));
  }
  const removals = [
    () => handler.removeMessages(0),
    () => handler.removeMessages(0, token),
    () => handler.removeCallbacks(task),
    () => handler.removeCallbacks(task, token),
  ];
  const rounds = Array.from({ length: 7 }, () => {
    const start = performance.now();
    for (let index = 0; index < 10_000; index++) {
      handler.postDelayed(task, token, scattered(index));
      removals[index % removals.length]();
    }
    return ((performance.now() - start) * 1e6) / 10_000;
  });
  if (handler.hasCallbacks(task) || !handler.hasMessages(1))
    throw new Error('The wrong messages were removed.');
  handler.getLooper().quit();
  return percentile(rounds, 0.5);
}

export default [
  {
    name: 'flood-delay',
    title: 'event-loop delay during an endless stream of messages',
    measure: eventLoopDelay,
  },
  { name: 'pending-memory', title: 'memory for each pending message', measure: pendingMemory },
  { name: 'allocation', title: 'garbage from a steady stream through a Handler', measure: allocation },
  {
    name: 'long-queue',
    title: 'one insertion and removal behind a barrier, as the queue grows',
    measure: ({ quick }) =>
      (quick ? [1e3, 1e5] : [1e3, 1e4, 1e5, 1e6]).map((pending) => ({
        label: `${pending.toLocaleString('en')} pending`,
        value: insertAndRemove(pending),
        unit: 'ns',
      })),
  },
];
