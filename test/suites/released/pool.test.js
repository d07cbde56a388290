// Today's pool, with services of the release.
import { createPool, defineInterface, TimeoutError } from 'loopwire';
import { spawnService } from 'loopwire/node';
import { expect, inject, it, onTestFinished } from 'vitest';

const Spinner = defineInterface('test.Spinner', { pid: 'call', spin: 'call', wait: 'call' });

function startPool(abortTimeout) {
  const open = () => spawnService(new URL('spinner.js', import.meta.url), { args: [inject('peers')] });
  const pool = createPool(open, { size: 1, abortTimeout });
  onTestFinished(() => pool.close());
  return (options) => Spinner.asInterface(pool.root, options);
}

it('a service of the release keeps its session if an aborted call ends', async () => {
  const proxy = startPool(30_000);
  const before = await proxy().pid();
  const controller = new AbortController();
  await expect(proxy({ signal: controller.signal }).wait(() => controller.abort())).rejects.toThrow(
    /aborted/,
  );
  expect(await proxy().pid()).toBe(before);
});

it('a service of the release is replaced if a call that timed out still runs', async () => {
  const proxy = startPool(10);
  const before = await proxy().pid();
  await expect(proxy({ timeout: 10 }).spin()).rejects.toThrow(TimeoutError);
  expect(await proxy().pid()).not.toBe(before);
});
