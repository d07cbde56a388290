import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { setTimeout as pause } from 'node:timers/promises';

const CHILDREN = `/proc/self/task/${process.pid}/children`;

/** As the kernel counts them, zombies included, where it tells. */
function countChildren() {
  if (existsSync(CHILDREN)) return readFileSync(CHILDREN, 'utf8').match(/\d+/g)?.length ?? 0;
  return process.getActiveResourcesInfo().filter((kind) => kind === 'ProcessWrap').length;
}

/** What this process holds, once its garbage has gone and the finalizers have run. */
export async function measure() {
  for (let round = 0; round < 3; round++) {
    globalThis.gc();
    await pause(10);
  }
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return {
    memory: heapUsed + arrayBuffers,
    descriptors: readdirSync('/dev/fd').length,
    children: countChildren(),
  };
}
