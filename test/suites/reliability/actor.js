import { Handler, Looper, Messenger } from 'loopwire';

/** An object of one peer's: a Messenger on a looper of its own, which can be held up or made to die. */
export class Actor {
  dead = false;
  looper = new Looper({ barrierThreshold: Infinity, slowDispatchThreshold: Infinity });
  #barrier;

  constructor(peer, handle) {
    this.peer = peer;
    this.messenger = new Messenger(new Handler(this.looper, (message) => void handle(this, message)));
  }

  hold() {
    if (!this.dead) this.#barrier ??= this.looper.getQueue().postSyncBarrier();
  }

  lift() {
    if (this.#barrier !== undefined && !this.dead) this.looper.getQueue().removeSyncBarrier(this.#barrier);
    this.#barrier = undefined;
  }

  die() {
    this.dead = true;
    this.looper.quit();
  }
}
