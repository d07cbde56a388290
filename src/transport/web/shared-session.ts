import { type Ending, Session, type SessionStats } from '../../session/session.js';

/** One caller's handle to a session that several callers opened at once. Closing the last handle closes the session. */
export class SharedSession extends Session {
  readonly #session: Session;
  readonly #holders: Set<SharedSession>;

  /** `holders` is the same set for all that share `session`. */
  constructor(session: Session, holders: Set<SharedSession>) {
    super(session.caller);
    this.#session = session;
    this.#holders = holders.add(this);
    void session.finished.then((reason) => this.end(reason));
    session.on('warning', this.#warn);
  }

  override get root(): Session['root'] {
    return this.#session.root;
  }

  override get closed(): boolean {
    return super.closed || this.#session.closed;
  }

  stats(): SessionStats {
    return this.#session.stats();
  }

  protected beginClose(): void {
    // This handle's own `close()` applies the timeout.
    if (this.#release()) void this.#session.close({ timeout: Infinity });
    else this.end();
  }

  protected async tearDown(reason: Error | undefined): Promise<Ending> {
    if (this.#release()) {
      this.#session.end(reason);
      await this.#session.finished;
    }
    this.#session.off('warning', this.#warn);
    return { proxies: [], reason };
  }

  protected keepAlive(alive: boolean): void {
    if (!this.ended) this.#session[alive ? 'ref' : 'unref']();
  }

  /** Returns whether no holder is left. */
  #release(): boolean {
    this.#holders.delete(this);
    return this.#holders.size === 0;
  }

  readonly #warn = (warning: Error): void => this.warn(warning);
}
