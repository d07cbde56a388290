import type { ChildProcess } from 'node:child_process';
import type { Socket } from 'node:net';

/** What a child writes to its parent before its module runs. JSON allows it in front of a later report. */
export const BEGUN = ' ';

const TERMINAL_SIGNAL = /^SIG(INT|QUIT|HUP)$/;
const MAX_TRIES = 100;

/**
 * A detached child is still in its parent's process group for a moment after the fork, and a Ctrl-C in that moment
 * kills it. This runs `start` again if the child that it passed to `spawned` died of such a signal before it had
 * written `BEGUN` to descriptor `fd`, so no module runs twice.
 */
export async function retryInterruptedSpawn<T>(
  fd: number,
  signal: AbortSignal,
  start: (spawned: (child: ChildProcess) => void) => Promise<T>,
): Promise<T> {
  for (let tries = 1; ; tries++) {
    let child: ChildProcess | undefined;
    try {
      return await start((spawned) => (child = spawned));
    } catch (error) {
      const interrupted =
        child && TERMINAL_SIGNAL.test(child.signalCode ?? '') && (child.stdio[fd] as Socket).bytesRead === 0;
      if (!interrupted || signal.aborted || tries === MAX_TRIES) throw error;
    }
  }
}
