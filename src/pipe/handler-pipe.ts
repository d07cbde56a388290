import { brand } from '../base/brand.js';
import { refuseForeign } from '../base/checks.js';
import { DeadObjectError, IllegalArgumentError } from '../base/errors.js';
import type { WaitOptions } from '../base/wait.js';
import { deadObject } from '../binder/abstract-binder.js';
import { Backlog } from '../binder/backlog.js';
import { Handler } from '../handler/handler.js';
import { Looper } from '../handler/looper.js';
import { Message } from '../message/message.js';
import type { Receipt } from '../message/receipt.js';
import { handlerFor } from './dispatching-handler.js';
import { copyOf, type Dispatcher, type Pipe } from './pipe.js';

/** Where and how a pipe's messages are handled. */
export interface HandlerPipeOptions {
  /** The looper on which a dispatcher runs. Default: the main looper. A Handler has its own. */
  looper?: Looper | undefined;
  /** Whether every message is asynchronous, and so passes sync barriers. Default false. */
  async?: boolean | undefined;
}

const SUBJECT = 'Sending a Message';

/** A pipe to a dispatcher or a Handler in this thread. Arguments and `obj` are passed as they are, not copied. */
export class HandlerPipe implements Pipe {
  /** @internal */
  static readonly branded = /* @__PURE__ */ brand(this);

  /** @internal */
  readonly handler: Handler;
  readonly #async: boolean;
  readonly #backlog = new Backlog();
  readonly #receipt: Receipt = {
    taken: () => this.#backlog.remove(0),
    dropped: () => this.#backlog.remove(0),
    failed: () => false,
  };

  // oxlint-disable-next-line typescript/no-explicit-any -- a Handler of any protocol
  constructor(receiver: Dispatcher | Handler<any>, { looper, async = false }: HandlerPipeOptions = {}) {
    this.#async = async;
    refuseForeign(receiver);
    refuseForeign(looper);
    if (receiver instanceof Handler) {
      if (looper && looper !== receiver.getLooper()) {
        throw new IllegalArgumentError('A Handler has its own looper. Leave the looper option out.');
      }
      this.handler = receiver;
    } else if (typeof receiver?.dispatch === 'function') {
      this.handler = handlerFor(receiver, looper ?? Looper.getMainLooper());
    } else {
      throw new IllegalArgumentError(
        'A HandlerPipe needs a Handler, or a dispatcher with a dispatch method.',
      );
    }
  }

  /** Queues a copy of `message`. Throws `DeadObjectError` if the looper has quit or the handler is disposed of. */
  send(message: Message): void {
    this.post(copyOf(message));
  }

  /** Whether the handler is thousands of messages behind. */
  needsDrain(): boolean {
    return this.#backlog.needsDrain();
  }

  /** Resolves when it has caught up. */
  async drain(options?: WaitOptions): Promise<void> {
    await this.#backlog.drain(options);
    if (this.death) throw deadObject('drain()', this.death);
  }

  /** @internal Why nothing more can be sent, if that is so. */
  get death(): Error | undefined {
    if (this.handler.wasDisposed) return new DeadObjectError('Its handler was disposed of.');
    return this.handler.getLooper().getQueue().quitting
      ? new DeadObjectError('Its looper has quit.')
      : undefined;
  }

  /** @internal Calls `ended` when the looper has ended or the handler is disposed of. Returns the undo. */
  watchEnd(ended: (reason: Error) => void): () => void {
    return this.handler.watchEnd(() => ended(this.death!));
  }

  /** @internal Takes a local sender's message over. `follower` is told what becomes of it. */
  post(message: Message, follower?: Receipt): void {
    this.#check(message);
    this.#backlog.add(SUBJECT, 0);
    this.#enqueue(message, follower ? both(this.#receipt, follower) : this.#receipt);
  }

  /** @internal Takes a message over whose sender is held back by `receipt`. */
  receive(message: Message, receipt: Receipt): void {
    this.#check(message);
    this.#enqueue(message, receipt);
  }

  #check(message: Message): void {
    const { death } = this;
    if (death) throw deadObject(SUBJECT, death);
    message.checkFields();
  }

  #enqueue(message: Message, receipt: Receipt): void {
    if (this.#async) message.setAsynchronous(true);
    message.receipt = receipt;
    this.handler.sendMessage(message);
  }
}

function both(counter: Receipt, follower: Receipt): Receipt {
  return {
    taken() {
      counter.taken();
      follower.taken();
    },
    dropped(reason) {
      counter.dropped(reason);
      follower.dropped(reason);
    },
    suspended: () => follower.suspended?.(),
    handled: (result) => follower.handled?.(result),
    failed: (error) => follower.failed(error),
  };
}
