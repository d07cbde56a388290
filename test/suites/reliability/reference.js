import { Messenger, release } from 'loopwire';

/**
 * What the model knows of one peer's binder for an actor. A proxy came over `line`, whose other end holds it as `via`.
 * There is no `via` if that end had let go of it by the time it arrived.
 */
export class Reference {
  released = false;
  deaths = 0;
  /** The number of its last message to arrive, in the ordinary lane and in the asynchronous one. */
  lastArrived = [-1, -1];
  #watched;

  constructor(binder, actor, line, via) {
    Object.assign(this, { binder, actor, line, via, messenger: new Messenger(binder) });
    this.#watched = binder.isBinderAlive();
    if (this.#watched) binder.linkToDeath(() => this.deaths++);
  }

  /** Whether something has happened that may lose what was sent through it. An orderly close of its own line may not. */
  get lossy() {
    const { actor, line, via } = this;
    return actor.dead || (line !== undefined && (line.wasCut || !via || via.doomed || via.released));
  }

  /** Whether something has happened that must kill it. */
  get doomed() {
    return this.lossy || Boolean(this.line?.wasClosed);
  }

  /** How often its death recipient must have run, once all is quiet. */
  get deathsDue() {
    return this.#watched && this.doomed && !this.released ? 1 : 0;
  }

  release() {
    if (!this.line || !this.binder.isBinderAlive()) return;
    this.released = true;
    release(this.binder);
  }
}
