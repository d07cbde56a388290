import { DeadObjectError, Handler, IllegalStateError, Looper } from 'loopwire';
import { describe, expect, test, vi } from 'vitest';
import { rig, runCase } from './rig.js';

const thrower = (error) => () => {
  throw error;
};

test('the main looper cannot quit', () => {
  expect(() => Looper.getMainLooper().quit()).toThrow(IllegalStateError);
  expect(() => Looper.getMainLooper().quitSafely()).toThrow(IllegalStateError);
});

test('myLooper is the looper that dispatches, and elsewhere the main one', () => {
  const { looper, handler, clock, queue, seen } = rig();
  handler.post(() =>
    seen.push(Looper.myLooper() === looper, Looper.myQueue() === queue, looper.isCurrentThread()),
  );
  clock.advance(0);
  expect(seen).toEqual([true, true, true]);
  expect(Looper.myLooper()).toBe(Looper.getMainLooper());
});

test("'quit' fires once, after the last message, however often the looper is told", () => {
  const { looper, handler, clock, seen } = rig();
  looper.on('quit', () => seen.push('quit'));
  handler.sendEmptyMessage(1);
  looper.quitSafely();
  clock.advance(1);
  looper.dispose();
  clock.advance(1);
  expect(seen).toEqual([1, 'quit']);
});

test('a looper quits at the end of a using block', async () => {
  const looper = new Looper();
  const ended = new Promise((resolve) => looper.once('quit', resolve));
  looper[Symbol.dispose]();
  await ended;
  expect(new Handler(looper).sendEmptyMessage(1)).toBe(false);
});

describe('errors', () => {
  test("a throw or rejection of a handler or an idle handler goes to 'error', and the loop goes on", async () => {
    const { handler, queue, clock, errors, seen } = rig();
    handler.post(thrower('thrown'));
    handler.post(() => Promise.reject('rejected'));
    handler.sendEmptyMessage(1);
    queue.addIdleHandler(thrower('idler'));
    queue.addIdleHandler(() => Promise.reject('async idler'));
    await clock.advanceAsync(0);
    expect(errors).toEqual(['thrown', 'idler', 'rejected', 'async idler']);
    expect(seen).toEqual([1]);
  });

  test("a DeadObjectError is only a 'warning'", () => {
    const { handler, clock, errors, warnings } = rig();
    const gone = new DeadObjectError('gone');
    handler.post(thrower(gone));
    clock.advance(0);
    expect([errors, warnings]).toEqual([[], [gone]]);
  });

  test.each([
    ['no listener', 'unheard', 'went on\nthrown\nrejected\n'],
    ['a listener that throws', 'listenerThrows', 'went on\nlistener\nlistener\n'],
  ])('with %s they are uncaught exceptions', async (_, name, stdout) => {
    const { stdout: printed } = await runCase(name);
    expect(printed.split('\n').sort()).toEqual(stdout.split('\n').sort());
  });
});

describe('an async handler', () => {
  function mailbox(options) {
    const parts = rig(options);
    const handler = new Handler(parts.looper, async ({ what }) => {
      parts.seen.push(`start ${what}`);
      await new Promise((resolve) => parts.clock.schedule(resolve, parts.clock.now() + 10));
      parts.seen.push(`end ${what}`);
      if (what === 1) throw new Error('first');
    });
    handler.sendEmptyMessage(1);
    handler.sendEmptyMessage(2);
    return parts;
  }

  test('is not waited for by default', async () => {
    const { clock, seen } = mailbox();
    await clock.advanceAsync(20);
    expect(seen).toEqual(['start 1', 'start 2', 'end 1', 'end 2']);
  });

  test('runs alone with awaitHandlers, also if it rejects, and idle handlers wait too', async () => {
    const { clock, queue, seen, errors } = mailbox({ awaitHandlers: true });
    queue.addIdleHandler(() => void seen.push('idle'));
    await clock.advanceAsync(20);
    expect(seen).toEqual(['start 1', 'end 1', 'start 2', 'end 2', 'idle']);
    expect(errors).toHaveLength(1);
  });

  test("finishes before 'quit' with awaitHandlers", async () => {
    const { clock, looper, seen } = mailbox({ awaitHandlers: true });
    looper.on('quit', () => seen.push('quit'));
    await clock.advanceAsync(5);
    looper.quit();
    await clock.advanceAsync(20);
    expect(seen).toEqual(['start 1', 'end 1', 'quit']);
  });
});

describe('withSyncBarrier', () => {
  test('holds messages until the work settles, and gives its result', async () => {
    const { queue, handler, clock, seen } = rig();
    const result = await queue.withSyncBarrier(async () => {
      handler.sendEmptyMessage(1);
      await clock.advanceAsync(10);
      return [...seen];
    });
    clock.advance(0);
    expect([result, seen]).toEqual([[], [1]]);
  });

  test('lifts itself after a throw', async () => {
    const { queue, handler, clock, seen } = rig();
    await expect(queue.withSyncBarrier(thrower(new Error('no')))).rejects.toThrow('no');
    handler.sendEmptyMessage(1);
    clock.advance(0);
    expect(seen).toEqual([1]);
  });

  test('outlives a quit', async () => {
    const { queue, looper } = rig();
    await expect(queue.withSyncBarrier(() => looper.quit())).resolves.toBeUndefined();
  });
});

describe('diagnostics', () => {
  test('dump shows messages and barriers in order, with their ages', () => {
    const { looper, queue, handler, clock } = rig();
    handler.sendEmptyMessageDelayed(2, 500);
    clock.advance(100);
    queue.postSyncBarrier();
    clock.advance(20);
    handler.sendEmptyMessage(1);
    clock.advance(3);
    const lines = looper.dump().split('\n');
    expect(lines.filter((line) => !line.startsWith(' '))).toEqual([
      'Sync barrier 0, age 23 ms, raised',
      'Message { what=1 target=Handler }, age 3 ms, due',
      'Message { what=2 target=Handler }, age 123 ms, due in 377 ms',
      '(3 of 3 pending)',
    ]);
    expect(looper.dump()).toContain('looper.test.ts');
  });

  test('the dump of a flood is cut short, but shows every barrier', () => {
    const { looper, queue, handler } = rig();
    for (let count = 0; count < 5000; count++) handler.sendEmptyMessage(1);
    queue.postSyncBarrier();
    expect(looper.dump()).toMatch(/Sync barrier 0[^]*\(1001 of 5001 pending\)$/);
  });

  test('a slow dispatch is named in a warning', () => {
    const { looper, handler, clock, warnings } = rig({ slowDispatchThreshold: 50 });
    handler.post(() => clock.skip(50));
    handler.post(function crunch() {
      clock.skip(51);
    });
    new Handler(looper, () => clock.skip(70)).sendEmptyMessageDelayed(9, 1000);
    clock.advance(2000);
    expect(warnings.map(({ message }) => message)).toEqual([
      expect.stringContaining('{ callback=crunch target=Handler } took 51 ms'),
      expect.stringContaining('{ what=9 target=Handler } took 70 ms'),
    ]);
  });

  test('a barrier that holds a message too long is reported once, with the place that raised it', () => {
    const { queue, handler, clock, warnings } = rig();
    (function forgetful() {
      queue.postSyncBarrier();
    })();
    clock.advance(60_000);
    handler.sendEmptyMessage(1);
    clock.advance(4999);
    expect(warnings).toEqual([]);
    clock.advance(1);
    expect(warnings[0].message).toMatch(/Sync barrier 0, age 65000 ms[^]*forgetful/);
    clock.advance(60_000);
    expect(warnings).toHaveLength(1);
  });

  test('with no listener, a warning goes to the console', () => {
    const { looper, handler, clock } = rig();
    const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
    looper.removeAllListeners('warning');
    handler.post(() => clock.skip(1000));
    clock.advance(0);
    expect(warn.mock.calls.join()).toContain('Slow dispatch');
    warn.mockRestore();
  });

  test('message logging gives a line before and after each dispatch', () => {
    const { looper, handler, clock, seen } = rig();
    looper.setMessageLogging((line) => seen.push(line));
    handler.sendEmptyMessage(1);
    clock.advance(0);
    expect(seen).toEqual([
      '>>>>> Dispatching { what=1 target=Handler }',
      1,
      '<<<<< Finished { what=1 target=Handler }',
    ]);
  });
});

describe('a process', () => {
  test.each([
    ['stays for a delayed message', 'pending', 'ran\n'],
    ['stays for a message that a barrier holds', 'held', 'ran\n'],
    ['ends once its messages are disposed of, removed or quit', 'emptied', ''],
    ['is not kept alive by the pool after a burst', 'burst', 'timers: 0\n'],
  ])('%s', async (_, name, stdout) => {
    expect(await runCase(name)).toEqual({ status: 0, stdout, stderr: '' });
  });
});
