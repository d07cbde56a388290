import { toError } from '../../base/warning.js';
import { unknownTransaction } from '../../binder/codes.js';
import type { Operation } from '../../binder/pending-call.js';
import type { Parcel } from '../../parcel/parcel.js';
import { Connection } from '../connection.js';
import { CLIENT } from '../frames.js';
import { join, SESSION_ID_SIZE } from '../handshake.js';
import type { Link } from '../link.js';
import { callerOf } from '../open.js';
import { protocolError } from '../protocol-error.js';
import type { Session } from '../session.js';
import type { Executor } from './call-receiver.js';
import { LibbinderSession, type LibbinderSetup } from './libbinder-session.js';
import { GET_MAX_THREADS, GET_ROOT, GET_SESSION_ID } from './wire-version.js';

const NOT_A_SERVER: Executor = {
  execute: ({ code }) => {
    throw unknownTransaction(`A client's session has no transaction ${code}.`);
  },
};

function query<T>(name: string, read: (reply: Parcel) => T): Operation<T> {
  return { name: `Asking for the server's ${name}`, flags: 0, read };
}

/**
 * Opens the rest of a session, in libbinder's order, once a server has answered `first` with `version` and no
 * extension. `dial` opens one more link to that server. If `first` is closed, this rejects and leaves nothing open.
 */
export async function openLibbinderClient(
  first: Connection,
  version: number,
  setup: LibbinderSetup,
  dial: () => Promise<Link>,
): Promise<Session> {
  const session = new LibbinderSession(CLIENT, version, callerOf(first.link), setup, NOT_A_SERVER);
  let joining: Connection | undefined;
  void session.finished.then((reason) => joining?.close(reason));
  try {
    session.add(first, true);
    const threads = await session.ask(
      GET_MAX_THREADS,
      query('threads', (reply) => reply.readInt()),
    );
    if (threads < 1) throw protocolError(`serves with ${threads} threads`);
    const id = await session.ask(
      GET_SESSION_ID,
      query('session id', (reply) => reply.createByteArray()),
    );
    if (id?.length !== SESSION_ID_SIZE) throw protocolError(`gave no session id of ${SESSION_ID_SIZE} bytes`);

    const { forwardConnections, reverseConnections } = setup.libbinder;
    const forward = Math.min(threads, forwardConnections);
    for (let count = 1; count < forward + reverseConnections; count++) {
      joining = new Connection(await dial());
      if (session.closed) break;
      await join(joining, version, id, count >= forward);
      session.add(joining, count < forward);
    }
    const root = await session.ask(
      GET_ROOT,
      query('root', (reply) => reply.readStrongBinder()),
    );
    session.setRoot(root ?? undefined);
    return session;
  } catch (error) {
    session.end(toError(error));
    joining?.close(toError(error));
    throw error;
  }
}
