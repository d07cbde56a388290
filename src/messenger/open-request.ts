import { IllegalStateError } from '../base/errors.js';
import { deadObject } from '../binder/abstract-binder.js';
import { checkMessage, type Message } from '../message/message.js';
import type { Receipt } from '../message/receipt.js';
import type { HandlerPipe } from '../pipe/handler-pipe.js';
import type { Pipe } from '../pipe/pipe.js';

/** The side that waits for a request's answer: a promise in this thread, or a remote caller. */
export interface Requester {
  /** The request has left its queue. */
  taken?(): void;
  /** Takes a copy of the answer, or throws if it cannot cross. */
  answer(message: Message): void;
  fail(error: unknown): void;
  warn(warning: Error): void;
}

/** A request on its handler's side. It is both the pipe behind the message's `replyTo` and the message's receipt. */
export class OpenRequest implements Pipe, Receipt {
  readonly #requester: Requester;
  readonly #pipe: HandlerPipe | undefined;
  #state: 'open' | 'answered' | 'failed' = 'open';
  #stopWatching: (() => void) | undefined;
  #endListeners: ((answered: boolean) => void)[] | undefined;

  /** `pipe` is where the request is queued, if that is known. */
  constructor(requester: Requester, pipe?: HandlerPipe) {
    this.#requester = requester;
    this.#pipe = pipe;
  }

  /** Answers the request. An answer that comes after the requester gave up is dropped, as any late reply is. */
  send(message: Message): void {
    checkMessage(message);
    if (this.#state === 'open') {
      this.#requester.answer(message);
      this.#end('answered');
    } else if (this.#state === 'answered') {
      const text = `A request takes one answer, so ${message.toString()} was dropped. For more, send a message with a replyTo.`;
      this.#requester.warn(new IllegalStateError(text));
    }
  }

  taken(): void {
    this.#requester.taken?.();
  }

  /** The handler has returned. If it has not answered yet, the request has to fail when the handler ends. */
  handled(): void {
    const pipe = this.#pipe;
    if (this.#state !== 'open' || !pipe || this.#stopWatching) return;
    if (pipe.handler.wasDisposed) this.dropped(pipe.death!);
    else this.#stopWatching = pipe.watchEnd((reason) => this.dropped(reason));
  }

  suspended(): void {
    this.handled();
  }

  dropped(reason: Error): void {
    this.taken();
    const death = this.#pipe?.death;
    this.fail(death ? deadObject('The request', death) : reason);
  }

  failed(error: unknown): boolean {
    // Rejecting the request reports the error. If the looper has an 'error' listener, that is told as well.
    return this.fail(error) && !this.#pipe?.handler.getLooper().listenerCount('error');
  }

  /** Rejects the request. False if it has ended already. */
  fail(error: unknown): boolean {
    if (this.#state !== 'open') return false;
    this.#end('failed');
    this.#requester.fail(error);
    return true;
  }

  /** Calls `ended` when the request is answered or fails. False, and no call, if it has ended already. */
  onEnd(ended: (answered: boolean) => void): boolean {
    if (this.#state !== 'open') return false;
    (this.#endListeners ??= []).push(ended);
    return true;
  }

  #end(state: 'answered' | 'failed'): void {
    this.#state = state;
    this.#stopWatching?.();
    this.#endListeners?.splice(0).forEach((ended) => ended(state === 'answered'));
  }
}
