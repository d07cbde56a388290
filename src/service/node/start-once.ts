import { DeadObjectError, TimeoutError } from '../../base/errors.js';
import { watch } from '../../base/wait.js';
import type { Session } from '../../session/session.js';
import { listen, type Server } from '../../transport/node/server.js';
import { errorCode } from '../../transport/node/socket/socket-file.js';
import { dial } from './contacts.js';
import type { Context } from './host.js';
import { protocol } from './protocol.js';

/** How long a starter is waited for before the service is looked for again, since the starter may be stuck. */
const PATIENCE = 500;

/**
 * Runs `start`, unless another client is starting `name`. Then it waits a while for that one, and shares its failure
 * or gives null, which means: look again. The lock is a socket, so that it ends with a starter that dies.
 */
export async function startOnce<T>(
  context: Context,
  name: string,
  signal: AbortSignal,
  start: () => Promise<T>,
): Promise<T | null> {
  context.directory.prepare();
  const path = context.directory.lockOf(name);
  let settle!: (failure?: { error: unknown }) => void;
  const outcome = new Promise<{ error: unknown } | undefined>((resolve) => (settle = resolve));
  const wait = async (): Promise<void> => {
    const failure = await outcome;
    if (failure) throw failure.error;
  };

  let lock: Server;
  try {
    lock = await listen(path, protocol().Start.stub({ wait }));
  } catch (error) {
    if (errorCode(error) !== 'EADDRINUSE') throw error;
    await waitForStarter(path, signal);
    return null;
  }
  // A waiter that is too slow to hear the outcome loses nothing: it looks again.
  lock.on('warning', (warning) => warning instanceof TimeoutError || context.warn(warning));
  try {
    return await start();
  } catch (error) {
    if (!signal.aborted) settle({ error });
    throw error;
  } finally {
    settle();
    void lock.close({ timeout: PATIENCE });
  }
}

async function waitForStarter(path: string, signal: AbortSignal): Promise<void> {
  const patience = new AbortController();
  const stop = watch({ signal, timeout: PATIENCE }, 'The start', (reason) => patience.abort(reason));
  let session: Session | null = null;
  try {
    session = await dial(path, {}, patience.signal);
    if (session) await protocol().Start.asInterface(session.root, { signal: patience.signal }).wait();
  } catch (error) {
    signal.throwIfAborted();
    if (!patience.signal.aborted && !(error instanceof DeadObjectError)) throw error;
  } finally {
    stop();
    session?.end();
  }
}
