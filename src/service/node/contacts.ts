import { SecurityError } from '../../base/errors.js';
import { waitFor } from '../../base/wait.js';
import type { AbstractBinder } from '../../binder/abstract-binder.js';
import type { Session } from '../../session/session.js';
import type { SessionOptions } from '../../session/settings.js';
import { connect } from '../../transport/node/connect.js';
import { isRefusalAsFull } from '../../transport/node/full-listener.js';
import { errorCode } from '../../transport/node/socket/socket-file.js';
import type { Context, Host } from './host.js';

/** How a connection fails when no one listens, or the listener goes during the handshake. */
const ABSENT = /^(ENOENT|ECONNREFUSED|ECONNRESET|EPIPE|DEAD_OBJECT)$/;

/** A session with whoever listens at `path`, or null if no one does. */
export async function dial(
  path: string,
  options: SessionOptions,
  signal: AbortSignal,
): Promise<Session | null> {
  let session: Session;
  try {
    session = await connect(path, { ...options, signal, timeout: Infinity });
  } catch (error) {
    if (ABSENT.test(errorCode(error) ?? '') && !isRefusalAsFull(error)) return null;
    throw error;
  }
  // Whoever may write to a directory further up could have swapped ours since it was checked.
  const { uid } = session.caller;
  if (uid === -1 || uid === process.geteuid?.()) return session;
  session.end();
  throw new SecurityError(`The socket ${path} is served by user ${uid}, not by this one.`);
}

/** One use of the way to a service's host. */
export interface Contact {
  /** The host's root, which dies with it. */
  readonly root: AbstractBinder;
  /** Keeps the session open after the release, for a binder that was handed out. */
  keep(): void;
  /** After a call has found the host dead: whether it stopped in good order. */
  stopped(): Promise<boolean>;
  /** Closes the session, if it has no other use. Call it once. */
  release(): Promise<void>;
}

/** The session with one name's owner, from when it is dialled. */
interface Line {
  readonly opening: Promise<Session | null>;
  readonly abandon: AbortController;
  session?: Session | null;
  users: number;
}

/** A manager's sessions. It has one for each name, so that a service sees one client and a binder has one proxy. */
export class Contacts {
  readonly #context: Context;
  readonly #hosts: ReadonlySet<Host>;
  readonly #current = new Map<string, Line>();
  readonly #sessions = new Set<Session>();

  /** `hosts` are the manager's own. */
  constructor(context: Context, hosts: ReadonlySet<Host>) {
    this.#context = context;
    this.#hosts = hosts;
  }

  /** Null if `name` has no owner now. */
  async open(name: string, signal: AbortSignal): Promise<Contact | null> {
    signal.throwIfAborted();
    for (const host of this.#hosts) if (host.name === name && host.owner) return localContact(host);
    if (!this.#context.directory.check()) return null;

    const known = this.#current.get(name);
    const line = known && !known.session?.closed ? known : this.#dial(name);
    line.users++;
    let session: Session | null = null;
    try {
      session = await waitFor<Session | null>({ signal }, 'Connecting', (resolve, reject) => {
        line.opening.then(resolve, reject);
      });
    } finally {
      if (!session) await this.#release(name, line);
    }
    const opened = session;
    return (
      opened && {
        root: opened.root as AbstractBinder,
        keep: () => void (line.users = Infinity),
        stopped: async () => opened.closed && (await opened.finished) === undefined,
        release: () => this.#release(name, line),
      }
    );
  }

  async close(): Promise<void> {
    for (const line of this.#current.values()) line.abandon.abort();
    await Promise.all([...this.#sessions].map((session) => session.close()));
  }

  #dial(name: string): Line {
    const { directory, options, warn } = this.#context;
    const abandon = new AbortController();
    const adopt = (session: Session | null): Session | null => {
      line.session = session;
      if (!session) {
        this.#forget(name, line);
        return null;
      }
      this.#sessions.add(session.on('warning', warn));
      void session.finished.then(() => {
        this.#sessions.delete(session);
        this.#forget(name, line);
      });
      if (abandon.signal.aborted) session.end();
      return session;
    };
    const line: Line = {
      opening: dial(directory.socketOf(name), options, abandon.signal).then(adopt),
      abandon,
      users: 0,
    };
    this.#current.set(name, line);
    return line;
  }

  async #release(name: string, line: Line): Promise<void> {
    if (--line.users > 0) return;
    this.#forget(name, line);
    line.abandon.abort();
    await line.session?.close();
  }

  #forget(name: string, line: Line): void {
    if (this.#current.get(name) === line) this.#current.delete(name);
  }
}

function localContact(host: Host): Contact {
  return {
    root: host.localRoot,
    keep: () => undefined,
    stopped: async () => !host.localRoot.isBinderAlive(),
    release: async () => undefined,
  };
}
