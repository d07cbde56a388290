import type { WaitOptions } from '../base/wait.js';
import { checkMessage, Message } from '../message/message.js';

/** Carries Messages one way. */
export interface Pipe {
  /** Sends a copy, or throws. The message stays the caller's. */
  send(message: Message): void;
  /** Whether the receiver is behind. A pipe without this never is. */
  needsDrain?(): boolean;
  /** Resolves when the sender may go on. */
  drain?(options?: WaitOptions): Promise<void>;
  /** Sends a copy and resolves to the first answer. Without this, a Messenger asks through `replyTo`. */
  request?(message: Message, options: WaitOptions): Promise<Message>;
}

/** Takes Messages at the end of a pipe. */
export interface Dispatcher {
  /** Handles `message`, which is valid until this returns. False means "not mine". */
  dispatch(message: Message): boolean;
  /** @internal As `dispatch`, but returns the receiver's promise if there is one, so that the looper can await it. */
  handle?(message: Message): boolean | Promise<unknown>;
}

/** @internal A shallow copy, for a receiver in this thread. */
export function copyOf(message: Message): Message {
  checkMessage(message);
  const copy = Message.obtain();
  copy.copyFrom(message);
  copy.callback = message.callback;
  return copy;
}
