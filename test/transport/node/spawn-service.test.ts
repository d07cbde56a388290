import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Binder, DeadObjectError, Message, Messenger, TimeoutError } from 'loopwire';
import { serve, spawnService } from 'loopwire/node';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { inheritedExecArgv } from '../../../src/transport/node/spawn/exec-argv.js';
import { eventually } from '../../support/eventually.js';
import { deathOf, mailbox } from '../../support/messages.js';
import { isRunning, startNode, temporaryFolder } from '../../support/processes.js';

const SERVICE = new URL('../../fixtures/node/service.js', import.meta.url);
const PARENT = new URL('../../fixtures/node/parent.js', import.meta.url);

async function start(mode, options) {
  const session = await spawnService(SERVICE, { args: [mode], ...options });
  onTestFinished(() => session.close());
  return { session, service: new Messenger(session.root), pid: session.caller.pid };
}

describe('the start', () => {
  it("waits for a service's set-up, and its first calls are answered in order", async () => {
    const { service } = await start('slow');
    const order = [];
    await Promise.all(
      [1, 2, 3].map((what) => service.request(Message.obtain(null, what)).then(({ obj }) => order.push(obj))),
    );
    expect(order).toEqual([1, 2, 3]);
  });

  it('rejects with the error that the module throws', async () => {
    const error = await start('throw').catch((error) => error);
    expect(error.message).toMatch(
      /exited with code 1 before it called serve\(\): RangeError: no configuration/,
    );
    expect(error.cause).toMatchObject({ name: 'RangeError', code: 'E_CONFIG' });
  });

  it('rejects for a module that is missing, or that ends without serving', async () => {
    await expect(spawnService('no-such-service.js')).rejects.toThrow(/Cannot find module/);
    await expect(start('forget')).rejects.toThrow(/exited with code 0 before it called serve/);
    await expect(spawnService(SERVICE, { cwd: join(temporaryFolder(), 'gone') })).rejects.toThrow(
      /ENOENT.*gone \(cwd\) does not exist/,
    );
  });

  it('rejects at its signal or timeout, and leaves no process', async () => {
    const file = join(temporaryFolder(), 'pid');
    const controller = new AbortController();
    const starting = spawnService(SERVICE, { args: ['never', file], signal: controller.signal });
    const pid = await vi.waitUntil(
      () => Number(readFileSync(file, { encoding: 'utf8', flag: 'a+' })),
      20_000,
    );
    controller.abort(new Error('enough'));
    await expect(starting).rejects.toThrow('enough');
    expect(isRunning(pid)).toBe(false);
    await expect(start('never', { timeout: 10 })).rejects.toThrow(TimeoutError);
  });

  it('tells each side who the other is, and leaves no trace for grandchildren', async () => {
    const { service, pid } = await start('self', { execArgv: ['--no-deprecation'], env: { ONLY: 'this' } });
    const { obj, caller } = await service.request(Message.obtain());
    expect(obj).toEqual({
      pid: process.pid,
      uid: process.geteuid(),
      execArgv: ['--no-deprecation'],
      env: { ONLY: 'this' },
    });
    expect(caller.pid).toBe(pid);
  });

  it("passes on Node's loaders, but no script and no inspector", () => {
    const execArgv = [
      '--import',
      'tsx',
      '--inspect-brk=9229',
      '--input-type',
      'module',
      '-e',
      '-1',
      '--expose-gc',
    ];
    using _ = vi.spyOn(process, 'execArgv', 'get').mockReturnValue(execArgv);
    expect(inheritedExecArgv()).toEqual(['--import', 'tsx', '--expose-gc']);
  });

  it('is needed for serve()', () => {
    expect(() => serve(new Binder())).toThrow(/spawnService\(\) has started/);
  });
});

describe("a child's end", () => {
  it('by a signal rejects the open call, names the signal, and fails later calls at once', async () => {
    const { service, pid } = await start('slow');
    process.kill(pid, 'SIGSTOP');
    const open = service.request(Message.obtain());
    process.kill(pid, 'SIGKILL');
    await expect(open).rejects.toThrow(/killed by SIGKILL/);
    expect(() => service.send(Message.obtain())).toThrow(DeadObjectError);
  });

  it.each([
    ['exit', /exited with code 3/],
    ['crash', /exited with code 1: TypeError: lost in the attic/],
  ])('by %s is named', async (mode, reason) => {
    const { service } = await start(mode);
    await expect(service.request(Message.obtain())).rejects.toThrow(reason);
  });

  it.each([
    ['drainAndExit', 1_000_000],
    ['closeAndExit', 1_000_000],
    ['sendAndExit', 1000],
  ])('after %s comes behind its last message', async (mode, size) => {
    const { service } = await start(mode);
    const { messenger, received } = mailbox();
    const message = Message.obtain();
    message.replyTo = messenger;
    service.send(message);
    const seen = await new Promise((resolve) =>
      service.getBinder().linkToDeath(() => resolve([...received])),
    );
    expect(seen.map(({ obj }) => obj.reduce((sum, byte) => sum + byte))).toEqual([size]);
  });

  it('follows when it closes its connection and stays', async () => {
    const { service, pid } = await start('deaf');
    const death = deathOf(service.getBinder());
    await service.request(Message.obtain());
    await eventually(() => expect(service.request(Message.obtain())).rejects.toThrow(DeadObjectError));
    expect((await death).message).toMatch(/closed its connection/);
    expect(isRunning(pid)).toBe(false);
  });

  it.each(['echo', 'stubborn'])('is awaited by close(): %s', async (mode) => {
    const { session, pid } = await start(mode, { exitTimeout: 50 });
    await session.close();
    expect(isRunning(pid)).toBe(false);
  });
});

describe("a parent's end", () => {
  it('by SIGKILL also ends a child that is stuck in a loop, and whose stdout was its own', async () => {
    const parent = startNode(PARENT, 'spin');
    const pid = Number(await parent.line());
    expect(await parent.line()).toBe('spinning 7');
    parent.child.kill('SIGKILL');
    await vi.waitUntil(() => !isRunning(pid), 10_000);
  });

  it('by process.exit() comes after what it has sent', async () => {
    const parent = startNode(PARENT, 'spin', 'exit');
    const pid = Number(await parent.line());
    expect(await parent.line()).toBe('spinning 7');
    await vi.waitUntil(() => !isRunning(pid), 10_000);
  });

  it('is not held up by a session after unref()', async () => {
    const parent = startNode(PARENT, 'stubborn', 'unref');
    const pid = Number(await parent.line());
    expect(await parent.exited).toEqual([0, null]);
    await vi.waitUntil(() => !isRunning(pid), 10_000);
  });
});
