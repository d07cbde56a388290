// npm run fuzz -- [frames] [parcel] [values] [aidl] [--count 1000000] [--seed N] [--from 0]
//
// Feeds each reader changed copies of valid input. It fails at an error that is not one of loopwire's, at an input
// that hangs, and when the heap passes its limit. An input follows from the seed and its number alone.

import { randomInt } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { Worker } from 'node:worker_threads';
import { build } from 'esbuild';

const TARGETS = ['frames', 'parcel', 'values', 'aidl'];
const HEAP_MIB = 256;
const PATIENCE = 10_000;

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    count: { type: 'string', default: '1000000' },
    seed: { type: 'string', default: String(randomInt(2 ** 31)) },
    from: { type: 'string', default: '0' },
  },
});
const [count, seed, from] = [values.count, values.seed, values.from].map(Number);
if (
  ![count, seed, from].every(Number.isSafeInteger) ||
  !positionals.every((name) => TARGETS.includes(name))
) {
  console.error(`The targets are ${TARGETS.join(', ')}, and --count, --seed and --from take whole numbers.`);
  process.exit(2);
}

const pathOf = (relative) => fileURLToPath(new URL(relative, import.meta.url));

/** The targets reach what the package does not export, so they are built together with its source. */
async function buildWorker(target) {
  const outfile = pathOf(`../../../node_modules/.cache/loopwire/fuzz-${target}.mjs`);
  const entryPoints = [pathOf('worker.js')];
  await build({ entryPoints, outfile, bundle: true, packages: 'external', platform: 'node', format: 'esm' });
  return outfile;
}

function outcomeOf(worker, progress) {
  return new Promise((resolve, reject) => {
    let last = -1;
    const watchdog = setInterval(() => {
      const current = Atomics.load(progress, 0);
      if (current === last && current >= 0) reject(new Error(`It has run for over ${PATIENCE} ms.`));
      last = current;
    }, PATIENCE);
    worker.on('message', resolve).on('error', reject);
    worker.on('exit', () => {
      clearInterval(watchdog);
      reject(new Error('A promise never settled.'));
    });
  });
}

async function fuzz(target) {
  const progress = new Int32Array(new SharedArrayBuffer(4)).fill(-1);
  const folder = mkdtempSync(join(tmpdir(), 'loopwire-fuzz-'));
  const worker = new Worker(await buildWorker(target), {
    workerData: { target, seed, from, count, progress, folder, fixtures: pathOf('../../fixtures') },
    resourceLimits: { maxOldGenerationSizeMb: HEAP_MIB },
  });
  const interrupt = () => {
    console.log(`${target}: interrupted after ${progress[0] - from} inputs, seed ${seed}`);
    rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
    process.exit(130);
  };
  process.once('SIGINT', interrupt);
  try {
    const { accepted, slowest } = await outcomeOf(worker, progress);
    console.log(
      `${target}: ${count} inputs, ${accepted} accepted, slowest ${Math.ceil(slowest)} ms, seed ${seed}`,
    );
  } catch (error) {
    const again = `npm run fuzz -- ${target} --seed ${seed} --from ${progress[0]} --count 1`;
    console.error(`${target} failed. To see it again: ${again}\n`, error);
    process.exitCode = 1;
  } finally {
    process.off('SIGINT', interrupt);
    await worker.terminate();
    rmSync(folder, { recursive: true });
  }
}

for (const target of positionals.length > 0 ? positionals : TARGETS) await fuzz(target);
