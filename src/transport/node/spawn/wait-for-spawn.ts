import type { ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';

/** Resolves once `child` runs. Node reports a missing `cwd` as a missing program, so this adds the real cause. */
export async function waitForSpawn(child: ChildProcess, cwd: string | URL | undefined): Promise<void> {
  try {
    await once(child, 'spawn');
  } catch (error) {
    if (cwd && !existsSync(cwd))
      (error as Error).message += `: the working directory ${String(cwd)} (cwd) does not exist.`;
    throw error;
  }
}
