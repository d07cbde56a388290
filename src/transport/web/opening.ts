import { DeadObjectError } from '../../base/errors.js';
import { nextTurn } from '../../base/timers.js';
import { waitFor } from '../../base/wait.js';
import type { Offer } from '../../session/open.js';
import type { Session } from '../../session/session.js';
import type { SessionOptions } from '../../session/settings.js';
import { SharedSession } from './shared-session.js';

/** The options of `openSession` that decide whether two callers can share a session. */
type Options = SessionOptions & Pick<Offer, 'root' | 'token'> & { origin?: string | undefined };

/** Opens a session. It calls `options` once, as late as it can. */
type Start = (options: () => Options, signal: AbortSignal) => Promise<Session>;

/** The latest opening on each endpoint. */
const openings = new WeakMap<object, Opening>();

/**
 * The opening of a session, which all the calls of `openSession` that overlap on one endpoint share. The other end
 * sees one session, whatever the callers abort or close, so long as one of them still wants it.
 */
export class Opening {
  /** Each waiting caller's options. The latest count. */
  readonly #callers: Options[];
  readonly #abort = new AbortController();
  readonly #holders = new Set<SharedSession>();
  readonly #result: Promise<Session>;
  /** The options that the handshake uses, once it has begun. */
  #used: Options | undefined;
  #session: Session | undefined;
  #over = false;

  private constructor(options: Options, start: Start, previous: Session | undefined) {
    this.#callers = [options];
    this.#result = this.#run(start, previous);
  }

  /** Joins the opening on `endpoint`, or starts one. With `exclusive`, only one caller may keep the session. */
  static open(
    endpoint: object,
    options: Options,
    signal: AbortSignal,
    exclusive: boolean,
    start: Start,
  ): Promise<Session> {
    let opening = openings.get(endpoint);
    if (opening && opening.#admits(options)) opening.#callers.push(options);
    else openings.set(endpoint, (opening = new Opening(options, start, opening && opening.#session)));
    return opening.#wait(options, signal, exclusive);
  }

  #admits({ origin, root, token }: Options): boolean {
    const used = this.#used;
    if (this.#over || origin !== this.#callers[0]?.origin) return false;
    return !used || (root === used.root && token === used.token);
  }

  async #run(start: Start, previous: Session | undefined): Promise<Session> {
    const { signal } = this.#abort;
    try {
      // A new greeting would make the peer drop what a closing session has yet to deliver.
      if (previous?.closed) {
        await waitFor({ signal }, 'Closing the session', (resolve) => void previous.finished.then(resolve));
      }
      const session = await start(() => (this.#used = this.#callers.at(-1) ?? {}), signal);
      void session.finished.then(() => (this.#session = undefined));
      return (this.#session = session);
    } finally {
      this.#over = true;
    }
  }

  async #wait(options: Options, signal: AbortSignal, exclusive: boolean): Promise<Session> {
    const callers = this.#callers;
    let session: Session;
    try {
      session = await waitFor<Session>({ signal }, 'Opening the session', (resolve, reject) => {
        this.#result.then(resolve, reject);
      });
    } catch (error) {
      // This runs a microtask after an abort, so a call that follows the abort at once has joined by now.
      callers.splice(callers.indexOf(options), 1);
      if (callers.length === 0) {
        this.#over = true;
        this.#abort.abort(error);
        await this.#result.then((unwanted) => unwanted.close()).catch(() => undefined);
      }
      throw error;
    }
    if (callers.length === 1) return session;

    const shared = new SharedSession(session, this.#holders);
    if (exclusive && options !== callers[0]) {
      await new Promise<void>(nextTurn);
      if (this.#holders.values().next().value !== shared) {
        await shared.close();
        throw new DeadObjectError('A MessagePort carries one session, and one is already open on this port.');
      }
    }
    return shared;
  }
}
