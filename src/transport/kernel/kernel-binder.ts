import { DeadObjectError } from '../../base/errors.js';
import type { Transaction } from '../../binder/transaction.js';
import { TransportProxy, type TransportSender } from '../../binder/transport-proxy.js';
import { prepareRelay } from './calls/relay.js';

/** This process's reference to an object in another process. The driver knows it by `number`. */
export class Handle {
  readonly number: number;
  /** Identifies the handle in death notices. Unlike `number`, it is never reused. */
  readonly cookie: number;
  /** The stability word that arrived with the object. It must be written again when the object is passed on. */
  readonly stability: number;
  /** Undefined once the proxy has been released or collected. */
  proxy: WeakRef<KernelBinder> | undefined;
  /** A strong reference to the proxy, while it has death recipients. */
  watchedProxy: KernelBinder | undefined;
  /** How many unanswered packets refer to the handle. They need it even after its proxy has gone. */
  pins = 0;
  /** How many calls to the object have a thread, or are about to get one. */
  openCalls = 0;
  /** The pid that last passed the handle in a two-way call. The driver names no owner, so this is the best guess. */
  likelyOwnerPid: number | undefined;
  /** Whether one-way calls to the object may still be in the driver, where a two-way call would overtake them. */
  unfenced = false;

  constructor(number: number, cookie: number, stability: number) {
    this.number = number;
    this.cookie = cookie;
    this.stability = stability;
  }
}

/** What a proxy needs of its device. */
export interface ProxyHost extends TransportSender<Handle> {
  /** Called when `target` gets its first death recipient. */
  watch(target: Handle): void;
  /** Called when the proxy of `target` is released. */
  drop(target: Handle): void;
}

/** An object in another process, reached through the driver. There is one proxy for each handle. */
export class KernelBinder extends TransportProxy<Handle> {
  readonly handle: Handle;
  readonly #host: ProxyHost;

  constructor(host: ProxyHost, handle: Handle) {
    super(host, handle);
    this.#host = host;
    this.handle = handle;
  }

  override execute(transaction: Transaction): void {
    if (prepareRelay(this, transaction)) super.execute(transaction);
  }

  release(): void {
    this.markDead(new DeadObjectError('The reference was released.'));
    this.announceDeath(true);
    if (this.handle.proxy?.deref() === this) this.#host.drop(this.handle);
  }

  protected override onWatchersChanged(): void {
    if (this.death) return;
    const wasWatched = this.handle.watchedProxy !== undefined;
    this.handle.watchedProxy = this.watched ? this : undefined;
    if (this.watched && !wasWatched) this.#host.watch(this.handle);
  }
}
