import { isInstance } from '../parcel/builtins.js';
import { throwLater } from './timers.js';

/** Whatever has a `'warning'` event. */
export interface WarningEmitter {
  emit(event: 'warning', warning: Error): boolean;
}

/** Gives `warning` to the listeners of `emitter`, or to the console if there are none. Never throws. */
export function warn(emitter: WarningEmitter | undefined, warning: Error): void {
  try {
    if (!emitter?.emit('warning', warning)) console.warn('loopwire:', warning);
  } catch (error) {
    throwLater(error);
  }
}

/** What was thrown, as an `Error`. */
export function toError(thrown: unknown): Error {
  if (isInstance(thrown, Error)) return thrown;
  return new Error(typeof thrown === 'string' ? thrown : 'A value that is no Error was thrown.', {
    cause: thrown,
  });
}
