// libbinder must get a callback on the connection of the call that caused it, so while such a call is open,
// the code that works for it is followed across awaits. At all other times these functions do nothing.
import { type AsyncContext, captureContext, runInContext } from '../base/async-context.js';

/** The part of Node's `AsyncLocalStorage` that is used. */
export interface ContextStorage {
  getStore(): unknown;
  run<T>(store: unknown, work: () => T): T;
  disable(): void;
}

let storage: ContextStorage | undefined;

/** Starts following calls with `next`, or stops. */
export function followCalls(next: ContextStorage | undefined): void {
  storage = next;
}

/** The call for which the running code works, if it is followed. */
export function currentCall(): unknown {
  return storage?.getStore();
}

/** A context that has no store but `call`. */
export function contextOfCall(call: unknown): AsyncContext | undefined {
  if (!storage || !call) return undefined;
  // In a copy, since a store would spoil the shared empty context.
  return runInContext(runInContext(undefined, captureContext), () => storage!.run(call, captureContext));
}
