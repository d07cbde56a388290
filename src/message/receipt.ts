import type { AsyncContext } from '../base/async-context.js';

/**
 * Tells a sender what becomes of one queued message. Exactly one of `taken` and `dropped` is called, once.
 * No method may throw.
 */
export interface Receipt {
  /** The context in which the message is dispatched. By default it has none. */
  readonly context?: AsyncContext | undefined;
  /** The message has left the queue and is about to be dispatched. */
  taken(): void;
  /** The message will never be dispatched: it was removed, its handler was disposed of, or its looper quit. */
  dropped(reason: Error): void;
  /** Its handler has returned a promise. */
  suspended?(): void;
  /** Its handler threw or rejected. Return true if the error is reported by this call: the looper then emits no `'error'`. */
  failed(error: unknown): boolean;
  /** Its handler returned `result`, or the handler's promise resolved to it. */
  handled?(result: unknown): void;
}
