import type { AbstractBinder } from '../../binder/abstract-binder.js';
import { Backlog } from '../../binder/backlog.js';
import { RemoteBinder } from '../../binder/remote-binder.js';
import type { Transaction } from '../../binder/transaction.js';
import { relay } from './calls/relay.js';
import { Command, CONTEXT_MANAGER } from './driver/abi.js';
import type { Driver, HoldChange } from './driver/driver.js';

/** A binder that the driver knows by an address: one of this process, or a proxy of another transport. */
export class LocalObject {
  readonly binder: AbstractBinder;
  readonly address: number;
  /** The driver's counts, and one for each packet that names the object and has not been answered. */
  holds = 0;
  /** The one-way calls that it has been given and has not started. */
  readonly backlog = new Backlog();
  /** The processes that asked to hear of its death, and the function that stops watching for it. */
  mourners: { readonly all: Set<AbstractBinder>; stop(): void } | undefined;

  constructor(binder: AbstractBinder, address: number) {
    this.binder = binder;
    this.address = address;
  }

  execute(transaction: Transaction): void {
    const { binder } = this;
    if (binder instanceof RemoteBinder) relay(binder, transaction, () => binder.execute(transaction));
    else binder.execute(transaction);
  }
}

/** Keeps local objects alive for as long as the driver says that another process holds them. */
export class LocalObjects {
  readonly #driver: Driver;
  readonly #byAddress = new Map<number, LocalObject>();
  readonly #byBinder = new Map<AbstractBinder, LocalObject>();
  /** Addresses are never used twice, so a late notice cannot be taken for another object's. */
  #lastAddress = CONTEXT_MANAGER;

  constructor(driver: Driver) {
    this.#driver = driver;
  }

  get size(): number {
    return this.#byAddress.size;
  }

  find(address: number): LocalObject | undefined {
    return this.#byAddress.get(address);
  }

  /** Gives `binder` an address, which lasts at least until `unpin`. */
  pin(binder: AbstractBinder): LocalObject {
    const object = this.#byBinder.get(binder) ?? this.#add(binder, ++this.#lastAddress);
    object.holds++;
    return object;
  }

  unpin(object: LocalObject): void {
    if (--object.holds === 0) this.#remove(object);
  }

  /** The driver holds the context manager for good, and says nothing of it. */
  addContextManager(binder: AbstractBinder): void {
    this.#add(binder, CONTEXT_MANAGER).holds++;
  }

  /** Notices come by several threads, so a drop may be heard after the next hold. Counting makes that harmless. */
  hear({ kind, address, strong }: HoldChange): void {
    const object = this.find(address);
    if (kind === 'held') {
      if (object) object.holds++;
      this.#driver.command(strong ? Command.ACQUIRE_DONE : Command.INCREFS_DONE, BigInt(address), 0n);
    } else if (object) {
      this.unpin(object);
    }
  }

  clear(): void {
    for (const object of this.#byAddress.values()) this.#remove(object);
  }

  #add(binder: AbstractBinder, address: number): LocalObject {
    const object = new LocalObject(binder, address);
    this.#byAddress.set(address, object);
    this.#byBinder.set(binder, object);
    binder.onExported();
    return object;
  }

  #remove(object: LocalObject): void {
    if (!this.#byAddress.delete(object.address)) return;
    if (this.#byBinder.get(object.binder) === object) this.#byBinder.delete(object.binder);
    object.mourners?.stop();
    object.binder.onUnexported();
  }
}
