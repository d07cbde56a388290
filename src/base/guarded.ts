import { runInContext } from './async-context.js';
import { isInstance } from './builtins.js';
import { DeadObjectError } from './errors.js';
import { callSafely } from './timers.js';
import { toError, warn, type WarningEmitter } from './warning.js';

/** The events of an object that reports failures which it cannot throw to a caller. */
export interface WarningEvents {
  /** Something failed or was dropped. With no listener, it goes to the console. */
  warning: [warning: Error];
}

/** Where a listener runs: a Handler of any protocol. */
export interface Scheduler {
  /** Queues `task`. False if it will never run. */
  post(task: () => void): boolean;
}

/** @internal Runs a user's listener. If it throws or rejects, `emitter` emits the error as a warning. */
export function guarded(emitter: WarningEmitter | undefined, listener: () => unknown): void {
  const report = (error: unknown): void => warn(emitter, toError(error));
  try {
    const outcome = listener();
    if (isInstance(outcome, Promise)) outcome.catch(report);
  } catch (error) {
    report(error);
  }
}

/**
 * @internal Posts `listener` to `scheduler`, or runs it now, guarded, if there is none. If the scheduler has ended,
 * `emitter` warns that `subject` was not delivered.
 */
export function schedule(
  scheduler: Scheduler | null | undefined,
  emitter: WarningEmitter | undefined,
  subject: string,
  listener: () => void,
): void {
  if (!scheduler) guarded(emitter, listener);
  else if (!scheduler.post(listener))
    warn(emitter, new DeadObjectError(`${subject} was not delivered, as its Handler has ended.`));
}

/** @internal Runs a user's listener outside any async context. If it throws, that is an uncaught exception later. */
export function callListener(listener: () => unknown): void {
  runInContext(undefined, callSafely, listener);
}
