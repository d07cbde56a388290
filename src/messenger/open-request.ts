import { IllegalStateError } from '../base/errors.js';
import { deadObject } from '../binder/abstract-binder.js';
import type { Message } from '../message/message.js';
import type { Receipt } from '../message/receipt.js';
import type { HandlerPipe } from '../pipe/handler-pipe.js';
import { checkMessage, type Pipe } from '../pipe/pipe.js';

/** Whoever waits for a request's answer: a promise in this thread, or a caller elsewhere. */
export interface Asker {
  /** The request has left its queue. */
  taken?(): void;
  /** Takes a copy of the answer, or throws if it cannot cross. */
  answer(message: Message): void;
  fail(error: unknown): void;
  warn(warning: Error): void;
}

/** A request on its handler's side. It is the pipe behind the message's `replyTo`, and follows it through the queue. */
export class OpenRequest implements Pipe, Receipt {
  readonly #asker: Asker;
  readonly #pipe: HandlerPipe | undefined;
  #state: 'open' | 'answered' | 'over' = 'open';
  #stopWatching: (() => void) | undefined;
  #endListeners: ((answered: boolean) => void)[] | undefined;

  /** `pipe` is where the request is queued, if that is known. */
  constructor(asker: Asker, pipe?: HandlerPipe) {
    this.#asker = asker;
    this.#pipe = pipe;
  }

  /** Answers. An answer that comes after the asker gave up is dropped, as any late reply is. */
  send(message: Message): void {
    checkMessage(message);
    if (this.#state === 'open') {
      this.#asker.answer(message);
      this.#end('answered');
    } else if (this.#state === 'answered') {
      const text = `A request takes one answer, so ${message.toString()} was dropped. For more, send a message with a replyTo.`;
      this.#asker.warn(new IllegalStateError(text));
    }
  }

  taken(): void {
    this.#asker.taken?.();
  }

  /** Most requests have their answer by now. The others must hear if their handler ends. */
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
    this.#asker.taken?.();
    const death = this.#pipe?.death;
    this.fail(death ? deadObject('The request', death) : reason);
  }

  failed(error: unknown): boolean {
    // The asker's rejection counts as a report, but those who listen to the looper hear too.
    return this.fail(error) && !this.#pipe?.handler.getLooper().listenerCount('error');
  }

  /** Rejects the request. False if it has ended already. */
  fail(error: unknown): boolean {
    if (this.#state !== 'open') return false;
    this.#end('over');
    this.#asker.fail(error);
    return true;
  }

  /** Calls `ended` when the request is answered or fails. False, and no call, if it has ended already. */
  onEnd(ended: (answered: boolean) => void): boolean {
    if (this.#state !== 'open') return false;
    (this.#endListeners ??= []).push(ended);
    return true;
  }

  #end(state: 'answered' | 'over'): void {
    this.#state = state;
    this.#stopWatching?.();
    this.#endListeners?.splice(0).forEach((ended) => ended(state === 'answered'));
  }
}
