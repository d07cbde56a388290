import { isForeign } from '../base/brand.js';
import type { AbstractBinder } from '../binder/abstract-binder.js';
import { Binder } from '../binder/binder.js';
import { findBinder, standFor } from '../binder/senders.js';
import type { Transaction } from '../binder/transaction.js';
import { disposable } from '../method/facade.js';
import { Method } from '../method/method.js';
import { runMethod, takeArguments } from './incoming.js';
import { callMethod } from './outgoing.js';
import { TrackedPromise } from './tracked-promise.js';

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

export function functionToBinder(body: object): AbstractBinder {
  const known = binders.get(body) ?? (isForeign(body) ? undefined : findBinder(body));
  if (known) return known;
  const binder = new FunctionBinder(body);
  binders.set(body, binder);
  return binder;
}

export function functionFromBinder(binder: AbstractBinder, asProxy?: unknown): object {
  if (binder instanceof FunctionBinder && !asProxy) return binder.body;
  const known = functions.get(binder);
  if (known) return known;
  const remoteFunction = (...args: unknown[]): Promise<unknown> =>
    new TrackedPromise(callMethod(binder, CALL, args, undefined), binder);
  // Without this mark MobX stores a wrapper of the function, and the wrapper has no binder.
  Object.defineProperty(remoteFunction, 'isMobxAction', { value: true });
  functions.set(binder, disposable(remoteFunction));
  standFor(remoteFunction, binder);
  return remoteFunction;
}
