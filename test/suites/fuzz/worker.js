// Tries the inputs of one target, and keeps the number of the current one where the main thread can see it.

import { parentPort, workerData } from 'node:worker_threads';
import { Random } from '../../support/random.js';

const { target, seed, from, count, progress } = workerData;
const { attempt } = await import(`./targets/${target}.js`);

/** Buffers lie outside the heap, which has a limit of its own. */
const MOST_BUFFERS = 512 * 1024 * 1024;

// Most inputs end in an error, whose stack would cost more than the rest. An input that is run alone has them.
if (count > 1) Error.stackTraceLimit = 0;

let accepted = 0;
let slowest = 0;
for (let input = from; input < from + count; input++) {
  Atomics.store(progress, 0, input);
  const start = performance.now();
  if (await attempt(new Random(seed, input))) accepted++;
  slowest = Math.max(slowest, performance.now() - start);
  if (input % 256 === 0 && process.memoryUsage().arrayBuffers > MOST_BUFFERS)
    throw new Error('Buffers have piled up.');
}
parentPort.postMessage({ accepted, slowest });
