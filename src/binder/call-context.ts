// libbinder must get a callback on the connection of the call that caused it. So while a libbinder call is open,
// the code that serves it is tracked across awaits. At all other times these functions do nothing.
import { type AsyncContext, captureContext, runInContext } from '../base/async-context.js';

/** The part of Node's `AsyncLocalStorage` that is used. */
export interface ContextStorage {
  getStore(): unknown;
  run<T>(store: unknown, work: () => T): T;
  disable(): void;
}

let storage: ContextStorage | undefined;

/** Starts tracking calls in the storage `next`. Undefined stops it. */
export function followCalls(next: ContextStorage | undefined): void {
  storage = next;
}

/** The call that the running code is serving, if it is tracked. */
export function currentCall(): unknown {
  return storage?.getStore();
}

/** A new async context whose only store is `call`. */
export function contextOfCall(call: unknown): AsyncContext | undefined {
  if (!storage || !call) return undefined;
  // Use a copy of the empty context, which is shared and must stay empty.
  return runInContext(runInContext(undefined, captureContext), () => storage!.run(call, captureContext));
}
