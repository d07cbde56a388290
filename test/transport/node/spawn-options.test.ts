import { DeadObjectError, defineInterface, IllegalArgumentError } from 'loopwire';
import { spawnService } from 'loopwire/node';
import { expect, it, onTestFinished } from 'vitest';

const SERVICE = new URL('../../fixtures/transport/thread-options.js', import.meta.url);
const Thread = defineInterface('test.Thread', { given: 'call', fillHeap: 'call' });

async function start(options) {
  const session = await spawnService(SERVICE, { in: 'worker', ...options });
  onTestFinished(() => session.close());
  return Thread.asInterface(session.root);
}

it.each([[{ name: 'a', sizes: new Map([[1, 2]]) }], [['a']], ['text'], [0], [null]])(
  'a thread finds %o as its workerData',
  async (workerData) => {
    expect((await (await start({ workerData })).given()).workerData).toStrictEqual(workerData);
  },
);

it('workerData that cannot be cloned fails the start', async () => {
  await expect(start({ workerData: () => {} })).rejects.toThrow('could not be cloned');
});

it('a thread that passes its resourceLimits dies alone, and its call says why', async () => {
  const thread = await start({ resourceLimits: { maxOldGenerationSizeMb: 24 } });
  expect((await thread.given()).resourceLimits).toMatchObject({ maxOldGenerationSizeMb: 24 });
  const error = await thread.fillHeap().catch((error) => error);
  expect(error).toBeInstanceOf(DeadObjectError);
  expect(error.message).toContain('memory limit');
});

it.each([
  [{ resourceLimits: {} }, 'Only a thread has resourceLimits'],
  [{ in: 'process', workerData: null }, 'Only a thread has workerData'],
  [{ stdio: 'pipe' }, 'no option stdio'],
  [{ in: 'worker', transferList: [] }, 'no option transferList'],
  [{ in: 'worker', resourceLimits: 64 }, 'must be an object'],
  [{ in: 'worker', resourceLimits: { maxHeap: 64 } }, 'no "maxHeap"'],
  [{ in: 'worker', resourceLimits: { stackSizeMb: '4' } }, 'stackSizeMb must be a number'],
])('%o is refused', async (options, message) => {
  const error = await spawnService(SERVICE, options).catch((error) => error);
  expect(error).toBeInstanceOf(IllegalArgumentError);
  expect(error.message).toContain(message);
});
