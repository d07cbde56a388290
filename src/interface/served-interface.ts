import PQueue from 'p-queue';
import { captureContext, runInContext } from '../base/async-context.js';
import { isInstance } from '../base/builtins.js';
import { type Caller, swapCaller } from '../base/caller.js';
import { IllegalArgumentError, OperationCanceledError, SecurityError } from '../base/errors.js';
import type { Transaction } from '../binder/transaction.js';
import { UNTYPED } from '../method/codes.js';
import type { PlatformVersion } from '../method/descriptor.js';
import { hasMethod } from '../method/facade.js';
import { Method } from '../method/method.js';
import { InOrder, validate } from '../method/validation.js';
import type { InterfaceToken } from '../parcel/android/interface-token.js';
import { refuse, runMethod, takeArguments } from './incoming.js';

/** How a stub serves. */
export interface StubOptions {
  /** The most methods that run at once. Further calls wait, in order. Default: no limit. */
  concurrency?: number | undefined;
  /**
   * Asked before each call is read. Unless it returns `true`, the call fails with `SecurityError`, or with what it
   * throws. `method` is undefined when the caller asks for the list of methods. Default: anyone may call.
   */
  authorize?: ((caller: Caller, method: string | undefined) => boolean) | undefined;
  /** The release whose codes to serve. Needed if the interface has `versions`. */
  version?: PlatformVersion | undefined;
}

/** @internal The methods of an interface, in one of its versions. */
export interface MethodSet {
  readonly descriptor: string;
  readonly token: InterfaceToken;
  readonly methods: ReadonlyMap<number, Method>;
  /** The bodies of the methods that the definition supplies. */
  readonly supplied: ReadonlyMap<string, () => unknown>;
}

/** @internal One implementation of one interface: it admits calls, and starts them in the order of their arrival. */
export class ServedInterface {
  readonly table: MethodSet;
  readonly implementation: object;
  readonly #authorize: StubOptions['authorize'];
  readonly #slots: PQueue | undefined;
  readonly #line = new InOrder();

  constructor(table: MethodSet, implementation: object, { concurrency = Infinity, authorize }: StubOptions) {
    const refusal = (text: string): Error =>
      new IllegalArgumentError(`The stub of ${table.descriptor} ${text}.`);
    if (Object(implementation) !== implementation) throw refusal('needs an object that has its methods');
    const missing = [...table.methods.values()]
      .map(({ key }) => key)
      .filter((key) => !table.supplied.has(key) && !hasMethod(implementation, key));
    if (missing.length > 0) throw refusal(`was given an object that lacks ${missing.join(', ')}`);
    if (concurrency !== Infinity && !(Number.isInteger(concurrency) && concurrency > 0)) {
      throw refusal(`needs a concurrency of 1 or more, not ${String(concurrency)}`);
    }
    if (authorize !== undefined && typeof authorize !== 'function')
      throw refusal('needs a function as authorize');
    this.table = table;
    this.implementation = implementation;
    this.#authorize = authorize;
    this.#slots = concurrency === Infinity ? undefined : new PQueue({ concurrency });
  }

  /** Takes a call whose token has been read. A throw is the call's failure. */
  accept(transaction: Transaction, declared: Method): void {
    if (this.#authorize) this.checkCaller(transaction.caller, declared.key);
    const method =
      transaction.code & UNTYPED ? new Method(this.table, declared.key, declared.kind) : declared;
    const sent = takeArguments(transaction, method);
    const args = method !== declared && declared.typed ? throughCodecs(declared, sent) : sent;
    const validation = declared.validated ? validate(declared.parameters, args) : undefined;
    if (validation || this.#slots || this.#line.busy) this.#enqueue(transaction, method, args, validation);
    else void this.#run(transaction, method, args);
  }

  /** Throws unless `caller` may call `key`, or without one, may see the list of methods. */
  checkCaller(caller: Caller, key?: string): void {
    const authorize = this.#authorize;
    if (!authorize) return;
    const outer = swapCaller(caller);
    try {
      const verdict: unknown = authorize(caller, key);
      if (verdict === true) return;
      const subject =
        key === undefined ? `describe ${this.table.descriptor}` : `call ${this.table.descriptor}.${key}`;
      // An async check that refuses by throwing must not end the process.
      if (isInstance(verdict, Promise)) verdict.catch(() => false);
      const hint = verdict ? ' authorize must return true or false, at once.' : '';
      throw new SecurityError(`This caller may not ${subject}.${hint}`);
    } finally {
      swapCaller(outer);
    }
  }

  #enqueue(transaction: Transaction, method: Method, args: unknown[], validation?: Promise<void>): void {
    transaction.queued = true;
    const context = captureContext();
    const start = (): Promise<void> | undefined => {
      transaction.taken();
      if (transaction.oneway || !transaction.canceled)
        return runInContext(context, () => this.#run(transaction, method, args));
      refuse(transaction, new OperationCanceledError(`${method.name} was canceled before it started.`));
      return undefined;
    };
    this.#line.add(
      validation,
      () => void (this.#slots ? this.#slots.add(async () => start()) : start()),
      (error) => {
        transaction.taken();
        refuse(transaction, error);
      },
    );
  }

  #run(transaction: Transaction, method: Method, args: unknown[]): Promise<void> | undefined {
    const { implementation, table } = this;
    const supplied = table.supplied.size > 0 ? table.supplied.get(method.key) : undefined;
    const body = supplied ?? (implementation as Record<string, unknown>)[method.key];
    return runMethod(transaction, method, body, implementation, args);
  }
}

/** A caller that has only the description sends no codec's bytes, and must not avoid the codecs' checks. */
function throughCodecs(method: Method, args: unknown[]): unknown[] {
  return method.reread((parcel) => method.writeArguments(parcel, args));
}
