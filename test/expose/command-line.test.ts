import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expose } from 'loopwire';
import { expect, it } from 'vitest';
import { createWorld } from '../service/node/world.js';

const MAIN = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));

it('loopwire describe and call work on an exposed object', async () => {
  const world = createWorld();
  const tool = {
    add: (a, b) => a + b,
    async *count() {
      yield* [1, 2];
    },
    chunks: () => ReadableStream.from([3, 4]),
    _hidden() {},
  };
  await world.manager().addService('tool', expose(tool));
  const env = { ...process.env, LOOPWIRE_SERVICES: world.directory };
  const run = async (words) =>
    (await promisify(execFile)(process.execPath, [MAIN, ...words.split(' ')], { env })).stdout;
  expect(
    await Promise.all(['describe tool', 'call tool add 2 3', 'call tool count', 'call tool chunks'].map(run)),
  ).toEqual([
    'loopwire.Exposed\n  call    add\n  stream  count\n  call    chunks\n',
    '5\n',
    '1\n2\n',
    '3\n4\n',
  ]);
});
