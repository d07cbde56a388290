import { Finalizer } from '../../base/finalizer.js';
import type { AbstractBinder } from '../../binder/abstract-binder.js';
import { Command, CONTEXT_MANAGER } from './driver/abi.js';
import type { Driver } from './driver/driver.js';
import { type Carrier, Handle, KernelBinder } from './kernel-binder.js';

/** The handles that this process holds. Each has one count in the driver, and one request for a death notice. */
export class HandleTable {
  readonly #driver: Driver;
  readonly #carrier: Carrier;
  readonly #byNumber = new Map<number, Handle>();
  readonly #byCookie = new Map<number, Handle>();
  readonly #collected = new Finalizer<Handle>((handle) => {
    // The handle may have arrived again since, and have a new proxy.
    if (!handle.proxy?.deref()) this.drop(handle);
  });
  #lastCookie = 0;

  constructor(driver: Driver, carrier: Carrier) {
    this.#driver = driver;
    this.#carrier = carrier;
  }

  get size(): number {
    return this.#byNumber.size;
  }

  /** The proxy that `number` has now, if any. */
  find(number: number): KernelBinder | undefined {
    return this.#byNumber.get(number)?.proxy?.deref();
  }

  /** The proxy of a handle that has arrived. Call it before freeing the buffer, which holds the handle till then. */
  proxyFor(number: number, stability: number): KernelBinder {
    const handle = this.#byNumber.get(number) ?? this.#add(number, stability);
    let proxy = handle.proxy?.deref();
    if (!proxy) {
      proxy = new KernelBinder(this.#carrier, handle);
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

  pin(handle: Handle): void {
    handle.pins++;
  }

  unpin(handle: Handle): void {
    if (--handle.pins === 0 && !handle.proxy) this.#remove(handle);
  }

  /** Gives the handle back to the driver, once the packets that name it have gone. */
  drop(handle: Handle): void {
    handle.proxy = handle.kept = undefined;
    if (handle.pins === 0) this.#remove(handle);
  }

  /** Acknowledges a death notice, and returns the handle that it is about, if that is still held. */
  hearDeath(cookie: number): Handle | undefined {
    this.#driver.command(Command.DEAD_BINDER_DONE, BigInt(cookie));
    return this.#byCookie.get(cookie);
  }

  /** Ends the proxy of `handle`. It keeps its handle, and so its identity, until it is released or collected. */
  kill(handle: Handle, reason: Error): void {
    const proxy = handle.proxy?.deref();
    handle.kept = undefined;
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
