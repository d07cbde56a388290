import { isForeign } from '../base/brand.js';
import { nextTurn } from '../base/timers.js';
import { toError } from '../base/warning.js';
import type { AbstractBinder } from '../binder/abstract-binder.js';
import { Binder } from '../binder/binder.js';
import { findBinder, standFor } from '../binder/senders.js';
import type { Transaction } from '../binder/transaction.js';
import { Method } from '../method/method.js';
import { runMethod, takeArguments } from './incoming.js';
import { callMethod } from './outgoing.js';

const CALL = /* @__PURE__ */ new Method({ descriptor: 'Function' }, 'call', { kind: 'call', code: 1 });

const binders = new WeakMap<object, FunctionBinder>();
const functions = new WeakMap<AbstractBinder, object>();

/** Lets a peer call a local function. */
class FunctionBinder extends Binder {
  readonly body: object;

  constructor(body: object) {
    super('loopwire.IFunction');
    this.body = body;
  }

  protected override handle(transaction: Transaction): void {
    if (transaction.code !== CALL.code) super.handle(transaction);
    else void runMethod(transaction, CALL, this.body, undefined, takeArguments(transaction, CALL));
  }
}

/** A promise that knows whether it has been awaited. On a subclass of Promise, `await` calls `then`. */
class TrackedPromise extends Promise<unknown> {
  awaited = false;

  static override get [Symbol.species](): PromiseConstructor {
    return Promise;
  }

  override then<Fulfilled, Rejected>(
    onFulfilled?: ((value: unknown) => Fulfilled | PromiseLike<Fulfilled>) | null,
    onRejected?: ((reason: unknown) => Rejected | PromiseLike<Rejected>) | null,
  ): Promise<Fulfilled | Rejected> {
    this.awaited = true;
    return super.then(onFulfilled, onRejected);
  }

  /** Turns a rejection that nobody awaits by the next turn into a warning, in place of an unhandled rejection. */
  warnIfIgnored(binder: AbstractBinder): this {
    void super.then(undefined, (error) =>
      nextTurn(() => {
        if (!this.awaited) binder.warn(toError(error));
      }),
    );
    return this;
  }
}

export function functionToBinder(body: object): AbstractBinder {
  const known = binders.get(body) ?? (isForeign(body) ? undefined : findBinder(body));
  if (known) return known;
  const binder = new FunctionBinder(body);
  binders.set(body, binder);
  return binder;
}

export function functionFromBinder(binder: AbstractBinder): object {
  if (binder instanceof FunctionBinder) return binder.body;
  const known = functions.get(binder);
  if (known) return known;
  const remoteFunction = (...args: unknown[]): Promise<unknown> =>
    new TrackedPromise(
      (resolve, reject) => void callMethod(binder, CALL, args, undefined).then(resolve, reject),
    ).warnIfIgnored(binder);
  // Without this mark MobX stores a wrapper of the function, and the wrapper has no binder.
  Object.defineProperty(remoteFunction, 'isMobxAction', { value: true });
  functions.set(binder, remoteFunction);
  standFor(remoteFunction, binder);
  return remoteFunction;
}
