import { RemoteError } from '../base/errors.js';
import { waitFor, type WaitOptions } from '../base/wait.js';
import { warn } from '../base/warning.js';
import { type AbstractBinder, deadObject } from '../binder/abstract-binder.js';
import type { Message, ReplyTarget } from '../message/message.js';
import type { Parcel } from '../parcel/parcel.js';
import { BinderPipe, encodeMessage, flagsOf } from '../pipe/binder-pipe.js';
import { HandlerPipe } from '../pipe/handler-pipe.js';
import { copyOf, type Pipe } from '../pipe/pipe.js';
import { readMessage, REQUEST_TRANSACTION } from './messenger-binder.js';
import { OpenRequest } from './open-request.js';

const SUBJECT = 'The request';
/** Replaces the error of a binder that does not know `REQUEST_TRANSACTION`, and so has not taken the message. */
const NOT_UNDERSTOOD = Symbol('not understood');

/** The binders known to support `REQUEST_TRANSACTION`. For others, a copy of the message is kept for a second try. */
const supportsRequests = new WeakSet<AbstractBinder>();

/** Sends `message` through `pipe`, in the best way that the pipe has, and resolves to the first answer. */
export function request(
  pipe: Pipe,
  message: Message,
  options: WaitOptions,
  toMessenger: (pipe: Pipe) => ReplyTarget,
): Promise<Message> {
  if (pipe.request) return pipe.request(message, options);
  const binder = pipe instanceof BinderPipe ? (pipe.getBinder() as AbstractBinder) : undefined;
  if (binder && supportsRequests.has(binder) && !message?.replyTo)
    return requestByCall(binder, message, options);
  const copy = copyOf(message);
  copy.replyTo = null;
  if (!binder?.layout.extended) return requestByReplyTo(pipe, binder, copy, options, toMessenger);
  return requestByCall(binder, copy, options, notUnderstood).then(
    (answer) => {
      supportsRequests.add(binder);
      copy.recycle();
      return answer;
    },
    (error) => {
      if (error !== NOT_UNDERSTOOD) throw error;
      return requestByReplyTo(pipe, binder, copy, options, toMessenger);
    },
  );
}

/** Sends the request as one two-way call. That needs no `replyTo` binder, and the peer can report a throw or a removal. */
function requestByCall(
  binder: AbstractBinder,
  message: Message,
  options: WaitOptions,
  explain?: (failure: unknown) => unknown,
): Promise<Message> {
  const read = (reply: Parcel): Message => {
    reply.readException();
    return readMessage(reply, binder.peer);
  };
  const data = encodeMessage(message, binder);
  const operation = { name: SUBJECT, flags: flagsOf(message, binder), read, readsCompact: true, explain };
  const answer = binder.call(REQUEST_TRANSACTION, data, operation, options);
  data.recycle();
  return answer;
}

function notUnderstood(failure: unknown): unknown {
  return failure instanceof RemoteError && failure.code === 'UNKNOWN_TRANSACTION' ? NOT_UNDERSTOOD : failure;
}

/** Android's way: a `replyTo` that serves for one answer. Takes ownership of `message`. */
function requestByReplyTo(
  pipe: Pipe,
  binder: AbstractBinder | undefined,
  message: Message,
  options: WaitOptions,
  toMessenger: (pipe: Pipe) => ReplyTarget,
): Promise<Message> {
  const handlerPipe = pipe instanceof HandlerPipe ? pipe : undefined;
  let stopWatching: (() => void) | undefined;
  return waitFor<Message>(options, SUBJECT, (resolve, reject) => {
    const open = new OpenRequest(
      {
        answer: (answer) => resolve(copyOf(answer)),
        fail: reject,
        warn: (warning) => warn(handlerPipe?.handler.getLooper(), warning),
      },
      handlerPipe,
    );
    message.replyTo = toMessenger(open);
    if (handlerPipe) handlerPipe.post(message, open);
    else pipe.send(message);
    stopWatching = binder?.watchDeath((reason) => open.fail(deadObject(SUBJECT, reason)));
    return (reason) => open.fail(reason);
  }).finally(() => stopWatching?.());
}
