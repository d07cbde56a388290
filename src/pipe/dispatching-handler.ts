import { isInstance } from '../base/builtins.js';
import { toError, warn } from '../base/warning.js';
import { unknownTransaction } from '../binder/codes.js';
import { Handler } from '../handler/handler.js';
import type { Looper } from '../handler/looper.js';
import type { Message } from '../message/message.js';
import type { Dispatcher } from './pipe.js';

/**
 * The Handler that feeds `dispatcher`. A message that it does not take is a warning. So is a receiver's throw, unless
 * the looper has an `'error'` listener: a one-way call harms itself alone, and must not end the process.
 */
export function handlerFor(dispatcher: Dispatcher, looper: Looper): Handler {
  const report = (error: unknown): void => {
    if (looper.listenerCount('error') > 0) throw error;
    warn(looper, toError(error));
  };
  return new Handler(looper, (message: Message) => {
    try {
      const result = dispatcher.handle ? dispatcher.handle(message) : dispatcher.dispatch(message);
      if (isInstance(result, Promise)) return result.catch(report);
      if (result === false)
        warn(looper, unknownTransaction(`No dispatcher took the Message ${message.toString()}.`));
    } catch (error) {
      report(error);
    }
    return true;
  });
}
