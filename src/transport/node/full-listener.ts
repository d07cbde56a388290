import { DeadObjectError, QueueFullError } from '../../base/errors.js';
import { answer, readHeader } from '../../session/handshake.js';
import type { LibbinderSettings } from '../../session/libbinder/options.js';
import type { Link } from '../../session/link.js';
import { readHello, sendRefusal } from '../../session/loopwire/hello.js';
import { handshake } from '../../session/open.js';

/** How many clients over `maxConnections` may be waiting for their refusal at once. Further ones are disconnected. */
export const MAX_REFUSALS = 128;
/** Milliseconds that a client over `maxConnections` has for each of its handshakes. */
export const REFUSAL_TIMEOUT = 1000;

const FULL = 'The server is full (maxConnections). Try again later.';

/** The server's warning about a client over `maxConnections`. */
export function fullWarning(limit: number): QueueFullError {
  return new QueueFullError(`A client was refused: ${limit} are connected (maxConnections).`);
}

/** Whether `error` is what `refuseAsFull` gives a client. */
export function isRefusalAsFull(error: unknown): boolean {
  return error instanceof Error && error.message.endsWith(FULL);
}

/** Tells a loopwire client that the server is full, and closes `link`. Plain Binder RPC has no way to say why. */
export async function refuseAsFull(
  link: Link,
  libbinder: LibbinderSettings,
  signal: AbortSignal,
): Promise<void> {
  const reason = new DeadObjectError(FULL);
  const refusing = handshake(link, { signal, timeout: REFUSAL_TIMEOUT }, async (connection) => {
    const header = await readHeader(connection);
    if (header.extension > 0 && libbinder.extension) {
      await answer(connection, header, libbinder);
      await readHello(connection);
      sendRefusal(connection, reason);
    }
    throw reason;
  });
  // The server has warned of this client already, however its handshake ends.
  await Promise.allSettled([refusing]);
}
