import { runInContext } from '../base/async-context.js';
import { brand } from '../base/brand.js';
import { mismatch } from '../base/checks.js';
import { DeadObjectError } from '../base/errors.js';
import { EventEmitter } from '../base/event-emitter.js';
import { guarded, type WarningEvents } from '../base/guarded.js';
import type { WaitOptions } from '../base/wait.js';
import { warn } from '../base/warning.js';
import type { AbstractBinder } from '../binder/abstract-binder.js';
import { Binder } from '../binder/binder.js';
import type { IBinder } from '../parcel/parcel.js';
import type { Session } from '../session/session.js';
import { toSettings } from '../session/settings.js';
import { FollowingBinder } from './following-binder.js';
import { lossOf } from './loss.js';
import { RestartLoop } from './restart-loop.js';
import { type SessionOpener, SessionSource, type SupervisorOptions } from './session-source.js';

/** Where a kept connection stands. It is `'disconnected'` between a failure and the next try. The last two are final. */
export type KeptConnectionState = 'connecting' | 'connected' | 'disconnected' | 'failed' | 'closed';

/** The events of a kept connection. */
export interface KeptConnectionEvents extends WarningEvents {
  /** A session has opened. What a listener sends on `session.root` at once goes ahead of the calls that wait. */
  connected: [session: Session];
  /** That session was lost. It is not emitted for `close()`. */
  disconnected: [reason: Error];
}

/** A connection that outlives its sessions. It keeps Node alive until it is closed or fails. `keepConnected` makes it. */
export class KeptConnection extends EventEmitter<KeptConnectionEvents> {
  /** @internal */
  static readonly branded = /* @__PURE__ */ brand(this);

  readonly #follower: FollowingBinder;
  readonly #source: SessionSource;
  /** Resolves when the last session has ended. */
  readonly #finished: Promise<void>;
  #current: { session: Session; root: AbstractBinder } | undefined;
  #state: KeptConnectionState = 'connecting';
  #error: Error | undefined;
  /** How many openings in a row have failed. */
  #failedOpenings = 0;

  /** @internal */
  constructor(open: SessionOpener, options: SupervisorOptions) {
    super();
    if (Object(options) !== options) throw mismatch('The options of keepConnected()', 'an object', options);
    const pick = (): AbstractBinder | undefined => {
      const current = this.#current;
      return current && !current.session.closed && !current.root.death ? current.root : undefined;
    };
    this.#follower = new FollowingBinder(
      {
        pick,
        instances: () => [pick() ?? []].flat(),
        release: () => void this.close(),
        warn: (warning) => warn(this, warning),
      },
      toSettings(options),
      'cloned',
    );
    this.#source = new SessionSource(open, options, this, false);
    this.#finished = this.#run();
  }

  /** A binder that gives each call to the present session, or to the next. It dies when the state is final. */
  get root(): IBinder {
    return this.#follower;
  }

  /** Where the connection stands now. */
  get state(): KeptConnectionState {
    return this.#state;
  }

  /** The last failure. Undefined while it is connected. */
  get error(): Error | undefined {
    return this.#error;
  }

  /**
   * Delivers what was sent, and ends the session. One-way calls that wait for a connection are given until the
   * `timeout`, by default 5 s, and then a warning counts them. Calls that wait or are still open may reject.
   */
  close(options?: WaitOptions): Promise<void> {
    return this.#source.closeWithin(options, 'Closing the connection', async (signal) => {
      const closed = new DeadObjectError('The connection was closed.');
      this.#follower.refuse(closed);
      if (this.#follower.needsFlush) await this.#follower.flush({ signal });
      this.#stop('closed', closed);
      await this.#finished;
    });
  }

  /** Closes the connection, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** Begins to close the connection, for `using`. */
  [Symbol.dispose](): void {
    void this.close();
  }

  async #run(): Promise<void> {
    const retry = (reason: Error): void => {
      this.#error = reason;
      // By name, since a browser refuses a WebSocket with a DOMException of that name.
      if (reason.name === 'SecurityError') throw reason;
      this.#setState('disconnected');
      if (this.#failedOpenings === 1) this.#warnOf('Connecting failed, and will be tried again', reason);
    };
    const loop = new RestartLoop(this.#source.backoff);
    const connect = (connected: () => void): Promise<Error> => this.#useSession(connected);
    const reason = await loop.run({ connect, retry }, this.#source.stopped);
    if (!this.#follower.death) {
      this.#stop('failed', reason);
      runInContext(undefined, () => warn(this, reason));
    }
    await this.#source.settled();
  }

  /** Opens a session, and gives it the calls until it is lost. Resolves to the reason. */
  async #useSession(connected: () => void): Promise<Error> {
    const source = this.#source;
    this.#setState('connecting');
    this.#failedOpenings++;
    const session = await source.open();
    try {
      source.stopped.throwIfAborted();
      const root = rootOf(session);
      connected();
      this.#failedOpenings = 0;
      this.#error = undefined;
      this.#current = { session, root };
      this.#follower.layout = root.layout;
      this.#setState('connected');
      guarded(this, () => this.emit('connected', session));
      this.#follower.advance();

      const reason = await lossOf([root], source.stopped, session);
      source.stopped.throwIfAborted();
      this.#error = reason;
      this.#setState('disconnected');
      guarded(this, () => this.emit('disconnected', reason));
      return reason;
    } finally {
      this.#current = undefined;
      await source.drop(session);
    }
  }

  #setState(state: KeptConnectionState): void {
    if (!this.#follower.death) this.#state = state;
  }

  #stop(state: 'failed' | 'closed', reason: Error): void {
    this.#setState(state);
    this.#source.stop(reason);
    this.#follower.die(reason);
  }

  #warnOf(event: string, cause: Error): void {
    warn(this, new DeadObjectError(`${event}: ${cause.message}`, { cause }));
  }
}

/**
 * Opens a session, and opens another, with back-off, whenever that fails or the session is lost. Only a `SecurityError`
 * or `close()` ends it. Calls on `root` wait in order for a session. One that was sent is never sent again.
 */
export function keepConnected(open: SessionOpener, options: SupervisorOptions = {}): KeptConnection {
  return new KeptConnection(open, options);
}

/** The root of `session`. A peer may serve none and only call this side, and each call to it then fails with that error. */
function rootOf(session: Session): AbstractBinder {
  try {
    return session.root as AbstractBinder;
  } catch (error) {
    const binder = new Binder();
    binder.onTransact = () => Promise.reject(error);
    return binder;
  }
}
