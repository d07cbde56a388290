import { DeadObjectError, IllegalStateError } from '../../base/errors.js';
import { toError } from '../../base/warning.js';
import type { AbstractBinder } from '../../binder/abstract-binder.js';
import { requireBinder } from '../../binder/senders.js';
import type { Intent } from '../intent/intent.js';
import { attachService, type Service } from '../service.js';

/** What a life cycle needs of its host. */
export interface Keeper {
  /** Keeps the service running until the function that it returns is called. */
  hold(): () => void;
  warn(warning: Error): void;
}

/** Calls one `Service`'s callbacks, one at a time and in Android's order. */
export class Lifecycle {
  readonly #service: Service;
  readonly #keeper: Keeper;
  readonly #clients = new Set<string>();
  #last: Promise<unknown> = Promise.resolve();
  #alive = false;
  #binder: AbstractBinder | null | undefined;
  /** The callback that is due at the next change: the last client's leaving, or the first one's coming. */
  #due: 'onUnbind' | 'onRebind' | undefined;
  #startId = 0;
  #releaseStart: (() => void) | undefined;

  constructor(service: Service, keeper: Keeper) {
    if (!attachService(service, (startId) => void this.stop(startId))) {
      throw new IllegalStateError(
        'A Service lives once, and this one has been added before. Make a new one.',
      );
    }
    this.#service = service;
    this.#keeper = keeper;
  }

  create(): Promise<void> {
    return this.#inTurn(async () => {
      await this.#service.onCreate();
      this.#alive = true;
    });
  }

  /** The binder, for one who does not bind. */
  async peek(): Promise<AbstractBinder | null> {
    return this.#binder ?? this.#inTurn(() => (this.#alive ? this.#bind() : null));
  }

  /** Admits a client, which may be there already. */
  connect(clientId: string): Promise<AbstractBinder | null> {
    return this.#inTurn(async () => {
      this.#checkAlive();
      const binder = await this.#bind();
      if (this.#clients.has(clientId)) return binder;
      if (this.#due === 'onRebind') {
        await this.#service.onRebind();
        this.#due = 'onUnbind';
      }
      await this.#service.onClientConnected(clientId);
      this.#clients.add(clientId);
      return binder;
    });
  }

  disconnect(clientId: string): void {
    void this.#inTurn(async () => {
      if (await this.#dismiss(clientId)) await this.#unbindIfEmpty();
    });
  }

  async start(intent: Intent | null): Promise<void> {
    const release = this.#keeper.hold();
    try {
      // Wrapped, or the next callback would wait for this one.
      const { running } = await this.#inTurn(() => ({ running: this.#command(intent) }));
      await running;
    } finally {
      release();
    }
  }

  /** Whether the service was started, and now is not. */
  stop(startId = this.#startId): boolean {
    const release = this.#releaseStart;
    if (!release || startId !== this.#startId) return false;
    this.#releaseStart = undefined;
    release();
    return true;
  }

  /** Never rejects. Does nothing if `onCreate` has failed. */
  destroy(): Promise<void> {
    return this.#inTurn(async () => {
      if (!this.#alive) return;
      this.#alive = false;
      for (const clientId of this.#clients) await this.#dismiss(clientId);
      await this.#unbindIfEmpty();
      await this.#tell(() => this.#service.onDestroy());
    });
  }

  async #command(intent: Intent | null): Promise<void> {
    this.#checkAlive();
    const first = !this.#releaseStart;
    const startId = ++this.#startId;
    this.#releaseStart ??= this.#keeper.hold();
    try {
      await this.#service.onStartCommand(intent, 0, startId);
    } catch (error) {
      // It did not get as far as stopSelf().
      if (first) this.stop(startId);
      throw error;
    }
  }

  async #bind(): Promise<AbstractBinder | null> {
    if (this.#binder === undefined) {
      const root = await this.#service.onBind();
      this.#binder = root === null ? null : requireBinder(root, 'The result of onBind()');
      this.#due = 'onUnbind';
    }
    return this.#binder;
  }

  async #dismiss(clientId: string): Promise<boolean> {
    if (!this.#clients.delete(clientId)) return false;
    await this.#tell(() => this.#service.onClientDisconnected(clientId));
    return true;
  }

  async #unbindIfEmpty(): Promise<void> {
    if (this.#clients.size > 0 || this.#due !== 'onUnbind') return;
    this.#due = (await this.#tell(() => this.#service.onUnbind())) === true ? 'onRebind' : undefined;
  }

  #checkAlive(): void {
    if (!this.#alive) throw new DeadObjectError('The service has been destroyed.');
  }

  /** Runs a callback that no client waits for. */
  async #tell(callback: () => unknown): Promise<unknown> {
    try {
      return await callback();
    } catch (error) {
      this.#keeper.warn(toError(error));
      return undefined;
    }
  }

  #inTurn<T>(step: () => T | Promise<T>): Promise<T> {
    const result = this.#last.then(step);
    this.#last = Promise.allSettled([result]).then(() => undefined);
    return result;
  }
}
