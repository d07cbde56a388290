import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { TaskQueue } from '../../src/base/task-queue.js';
import { deferred } from '../support/binders.js';

it('a task that is not ready holds back later ones', async () => {
  const queue = new TaskQueue();
  const ready = deferred();
  const started = [];
  const both = [queue.add(() => started.push(1), ready.promise), queue.add(() => started.push(2))];
  await nextTurn();
  expect(started).toEqual([]);
  expect(queue.canBypass).toBe(false);
  ready.resolve();
  await Promise.all(both);
  expect(started).toEqual([1, 2]);
  expect(queue.canBypass).toBe(true);
});

it('a task that fails to become ready is dropped without waiting for a free slot', async () => {
  const queue = new TaskQueue(1);
  const first = deferred();
  const started = [];
  void queue.add(() => first.promise);
  const second = queue.add(() => started.push(2));
  await expect(queue.add(() => started.push(3), Promise.reject(new RangeError()))).rejects.toThrow(
    RangeError,
  );
  expect(started).toEqual([]);
  first.resolve();
  await Promise.all([second, queue.add(() => started.push(4))]);
  expect(started).toEqual([2, 4]);
});

it('a long run of tasks that throw neither overflows the stack nor keeps a slot', async () => {
  const queue = new TaskQueue(1);
  const error = new Error('Failed.');
  const fail = () => {
    throw error;
  };
  const outcomes = await Promise.allSettled(Array.from({ length: 20_000 }, () => queue.add(fail)));
  expect(outcomes.every(({ reason }) => reason === error)).toBe(true);
  expect(await queue.add(() => 'next')).toBe('next');
});

it('a queue reports that it is idle only after its last task', async () => {
  const events = [];
  const queue = new TaskQueue(1, () => events.push('idle'));
  await Promise.all([queue.add(() => events.push(1)), queue.add(() => events.push(2))]);
  expect(events).toEqual([1, 2, 'idle']);
});
