import { Finalizer } from '../../base/finalizer.js';
import type { AbstractBinder } from '../../binder/abstract-binder.js';
import { Command, CONTEXT_MANAGER } from './driver/abi.js';
import type { Driver } from './driver/driver.js';
import { Handle, KernelBinder, type ProxyHost } from './kernel-binder.js';

/** The handles that this process holds. Each has one count in the driver, and one request for a death notice. */
export class HandleTable {
  readonly #driver: Driver;
  readonly #host: ProxyHost;
  readonly #byNumber = new Map<number, Handle>();
  readonly #byCookie = new Map<number, Handle>();
  readonly #collected = new Finalizer<Handle>((handle) => {
    // The handle may have arrived again since, and have a new proxy.
    if (!handle.proxy?.deref()) this.drop(handle);
  });
  #lastCookie = 0;

  constructor(driver: Driver, host: ProxyHost) {
    this.#driver = driver;
    this.#host = host;
  }

  get size(): number {
    return this.#byNumber.size;
  }

  /** The proxy that `number` has now, if any. */
  find(number: number): KernelBinder | undefined {
    return this.#byNumber.get(number)?.proxy?.deref();
  }

  /** The proxy for a received handle. Call it before freeing the buffer, whose reference keeps the handle valid. */
  proxyFor(number: number, stability: number): KernelBinder {
    const handle = this.#byNumber.get(number) ?? this.#add(number, stability);
    let proxy = handle.proxy?.deref();
    if (!proxy) {
      proxy = new KernelBinder(this.#host, handle);
      handle.proxy = new WeakRef(proxy);
      this.#collected.register(proxy, handle);
    }
    return proxy;
  }

  /** The handle behind `binder`, if that is a proxy of this table and has not been released. */
  handleOf(binder: AbstractBinder): Handle | undefined {
    if (!(binder instanceof KernelBinder)) return undefined;
    const { handle } = binder;
    return this.#holds(handle) && handle.proxy?.deref() === binder ? handle : undefined;
  }

  /** Keeps `handle` valid, even without a proxy, until the returned function is called. */
  pin(handle: Handle): () => void {
    handle.pins++;
    return () => {
      if (--handle.pins === 0 && !handle.proxy) this.#remove(handle);
    };
  }

  /** Releases the handle in the driver, as soon as no packet pins it. */
  drop(handle: Handle): void {
    handle.proxy = handle.watchedProxy = undefined;
    if (handle.pins === 0) this.#remove(handle);
  }

  /** Acknowledges a death notice, and returns the handle that it is about, if that is still held. */
  acknowledgeDeath(cookie: number): Handle | undefined {
    this.#driver.command(Command.DEAD_BINDER_DONE, BigInt(cookie));
    return this.#byCookie.get(cookie);
  }

  /** Marks the proxy of `handle` dead. It keeps its handle, and so its identity, until it is released or collected. */
  markDead(handle: Handle, reason: Error): void {
    const proxy = handle.proxy?.deref();
    handle.watchedProxy = undefined;
    // Handle 0 must be free for the next context manager.
    if (handle.number === CONTEXT_MANAGER) this.#remove(handle);
    proxy?.die(reason);
  }

  /** Forgets every handle, and returns the proxies that are still in use. */
  clear(): KernelBinder[] {
    const proxies = [...this.#byNumber.values()].flatMap((handle) => handle.proxy?.deref() ?? []);
    this.#byNumber.clear();
    this.#byCookie.clear();
    return proxies;
  }

  #holds(handle: Handle): boolean {
    return this.#byCookie.get(handle.cookie) === handle;
  }

  #add(number: number, stability: number): Handle {
    const handle = new Handle(number, ++this.#lastCookie, stability);
    this.#byNumber.set(number, handle);
    this.#byCookie.set(handle.cookie, handle);
    this.#driver.command(Command.INCREFS, number);
    this.#driver.command(Command.ACQUIRE, number);
    this.#driver.command(Command.REQUEST_DEATH_NOTIFICATION, number, BigInt(handle.cookie));
    return handle;
  }

  #remove(handle: Handle): void {
    if (!this.#holds(handle)) return;
    const { number, cookie } = handle;
    this.#byNumber.delete(number);
    this.#byCookie.delete(cookie);
    this.#driver.command(Command.CLEAR_DEATH_NOTIFICATION, number, BigInt(cookie));
    this.#driver.command(Command.RELEASE, number);
    this.#driver.command(Command.DECREFS, number);
  }
}
