import type { AbstractBinder } from '../../binder/abstract-binder.js';
import { Backlog } from '../../binder/backlog.js';
import { RemoteBinder } from '../../binder/remote-binder.js';
import type { Transaction } from '../../binder/transaction.js';
import { prepareRelay } from './calls/relay.js';
import { Command, CONTEXT_MANAGER } from './driver/abi.js';
import type { Driver, RefChange } from './driver/driver.js';

/** A binder that the driver knows by an address: one of this process, or a proxy of another transport. */
export class LocalObject {
  readonly binder: AbstractBinder;
  readonly address: number;
  /** The driver's strong and weak references, plus one for each unanswered packet that contains the object. */
  refCount = 0;
  /** The one-way calls that the object has received and not yet started. */
  readonly backlog = new Backlog();
  /** The `DeathListener`s of other processes, and the function that stops watching the object for them. */
  deathListeners: { readonly all: Set<AbstractBinder>; stop(): void } | undefined;

  constructor(binder: AbstractBinder, address: number) {
    this.binder = binder;
    this.address = address;
  }

  execute(transaction: Transaction): void {
    const { binder } = this;
    if (binder instanceof RemoteBinder && !prepareRelay(binder, transaction)) return;
    binder.execute(transaction);
  }
}

/** Keeps local objects alive for as long as the driver says that another process holds them. */
export class LocalObjects {
  readonly #driver: Driver;
  readonly #byAddress = new Map<number, LocalObject>();
  readonly #byBinder = new Map<AbstractBinder, LocalObject>();
  /** Addresses are never reused, so a late event cannot be mistaken for another object's. */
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
    object.refCount++;
    return object;
  }

  unpin(object: LocalObject): void {
    if (--object.refCount === 0) this.#remove(object);
  }

  /** The driver sends no reference events for the context manager, so it gets one permanent reference here. */
  addContextManager(binder: AbstractBinder): void {
    this.#add(binder, CONTEXT_MANAGER).refCount++;
  }

  /**
   * Events arrive on several threads, so a release may be seen after the next acquire. Counting makes that harmless.
   */
  onRefChange({ kind, address, strong }: RefChange): void {
    const object = this.find(address);
    if (kind === 'acquired') {
      if (object) object.refCount++;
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
    object.deathListeners?.stop();
    object.binder.onUnexported();
  }
}
