import * as errors from '../../../src/base/errors.js';

const CLASSES = Object.values(errors);

/** Whether `error` is of one of loopwire's classes. */
export const isTyped = (error) => CLASSES.some((Class) => error instanceof Class);

/** Whether `action` took its input. False if it threw one of loopwire's errors. Any other is the fault that is sought. */
export function accepts(action) {
  try {
    action();
    return true;
  } catch (error) {
    if (isTyped(error)) return false;
    throw error;
  }
}
