import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { Worker } from 'node:worker_threads';
import {
  DeadObjectError,
  IllegalArgumentError,
  Message,
  Messenger,
  openSession,
  TimeoutError,
} from 'loopwire';
import { spawnService } from 'loopwire/node';
import { describe, expect, it, onTestFinished } from 'vitest';
import { mailbox, next } from '../../support/messages.js';
import { startNode } from '../../support/processes.js';
import { nextWorker } from '../suites.js';

const fixture = (name) => new URL(`../../fixtures/transport/${name}`, import.meta.url);
const spawn = (options) => spawnService(fixture('worker.js'), { in: 'worker', exitTimeout: 10, ...options });

async function start(options) {
  const [session, worker] = await Promise.all([spawn(options), nextWorker()]);
  onTestFinished(() => session.close({ timeout: 0 }));
  const service = new Messenger(session.root);
  const ask = async (command) => (await service.request(Message.obtain(null, 0, command))).obj;
  return { session, worker, service, ask };
}

describe('a service in a worker', () => {
  it('is waited for, gets its arguments and environment, and keeps parentPort for itself', async () => {
    const { ask, worker, session } = await start({ args: ['late', '"$two"'], env: { COLOUR: 'teal' } });
    expect(await ask('describe')).toEqual({
      argv: [fileURLToPath(fixture('worker.js')), 'late', '"$two"'],
      colour: 'teal',
      isMainThread: false,
    });
    expect((await Promise.all([next(worker, 'message'), ask('post')]))[0]).toBe('my own');
    expect(session.caller.pid).toBe(process.pid);
    await expect(ask('serve')).rejects.toThrow(/serve\(\) is called once/);
  });

  it('gives the cause when it fails to start', async () => {
    await expect(spawn({ args: ['throw'] })).rejects.toMatchObject({
      message: expect.stringMatching(/worker\.js.*before it called serve\(\): RangeError: no configuration/),
      cause: new RangeError('no configuration'),
    });
    await expect(spawn({ args: ['exit'] })).rejects.toThrow(/exited with code 3 before it called serve/);
    await expect(spawnService(fixture('absent.js'), { in: 'worker' })).rejects.toMatchObject({
      cause: { code: 'ERR_MODULE_NOT_FOUND' },
    });
  });

  it('leaves no thread when its start times out', async () => {
    const started = nextWorker();
    await expect(spawn({ args: ['never'], timeout: 20 })).rejects.toThrow(TimeoutError);
    expect((await started).threadId).toBe(-1);
  });

  it('refuses options that a thread cannot have', async () => {
    await expect(spawn({ cwd: '/' })).rejects.toThrow(IllegalArgumentError);
    await expect(spawn({ in: 'thread' })).rejects.toThrow(/'process' or in 'worker', not in thread/);
  });

  it('names the uncaught error of which it died', async () => {
    const { session, ask } = await start();
    const [reason] = await Promise.all([next(session, 'close'), ask('crash')]);
    expect(reason).toBeInstanceOf(DeadObjectError);
    expect(reason.message).toMatch(/exited with code 1: TypeError: lost the plot/);
  });

  it('delivers what it sent before it exited, and then names the exit code', async () => {
    const { session, service } = await start();
    const { messenger, received } = mailbox();
    service.send(Object.assign(Message.obtain(null, 0, 'sendAndExit'), { replyTo: messenger }));
    expect((await next(session, 'close')).message).toMatch(/exited with code 5/);
    expect(received.map(({ what, obj }) => [what, obj?.length])).toEqual([
      [1, 1_000_000],
      [2, undefined],
    ]);
  });

  it('delivers its last messages and its exit code after messages that Node cannot deserialize', async () => {
    const { session, service } = await start();
    const { messenger, received } = mailbox();
    service.send(Object.assign(Message.obtain(null, 0, 'postUnreadableAndExit'), { replyTo: messenger }));
    await new Promise(setImmediate);
    // Block this thread, so that it sees the exit while the messages are still in the port.
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 500);
    expect((await next(session, 'close')).message).toMatch(/exited with code 5/);
    expect(received.map(({ what }) => what)).toEqual([1, 2]);
  });

  it('ends with its session, though it has a timer', async () => {
    const { session, worker, ask } = await start();
    await ask('linger');
    await session.close();
    expect(worker.threadId).toBe(-1);
  });

  it('ends with its session, though it is stuck in a loop', async () => {
    const { session, worker, ask } = await start();
    const stuck = ask('spin').catch((error) => error);
    await session.close({ timeout: 30 });
    expect(await stuck).toBeInstanceOf(DeadObjectError);
    expect(worker.threadId).toBe(-1);
  });

  it('lets its parent exit after unref()', async () => {
    const { exited } = startNode(fixture('parent.js'), 'worker.js', 'unref');
    expect(await exited).toEqual([0, null]);
  });

  it('may be TypeScript under tsx', async () => {
    const { line, exited } = startNode('--import', 'tsx', fixture('parent.js'), 'typed-service.ts', 'close');
    expect(await line()).toBe('test.ITyped');
    expect(await exited).toEqual([0, null]);
  }, 90_000);
});

describe("a Worker of the user's", () => {
  it('fails the opening with its error, and so does one that has exited', async () => {
    const worker = new Worker('throw new RangeError("no configuration")', { eval: true });
    await expect(openSession(worker)).rejects.toThrow(/exited with code 1: RangeError: no configuration/);
    await expect(openSession(worker)).rejects.toThrow(/has exited already/);
  });

  it('ends by itself after the session, which leaves no listener on it', async () => {
    const worker = new Worker(fixture('service.js'), { argv: ['messengers', 'parentPort'] });
    const exited = once(worker, 'exit');
    await (await openSession(worker)).close();
    expect(worker.listenerCount('message')).toBe(0);
    expect(await exited).toEqual([0]);
  });
});
