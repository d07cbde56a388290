import { brand } from '../../base/brand.js';
import { waitFor, type WaitOptions, withDeadline } from '../../base/wait.js';
import { deadObject } from '../../binder/abstract-binder.js';
import type { HandlerPipe, HandlerPipeOptions } from '../../pipe/handler-pipe.js';
import type { Exchange, Watcher } from './exchange.js';
import { Intake, type PendingLimits } from './intake.js';
import type { Route } from './route.js';
import { checkName } from './subject.js';
import type { Subscriber } from './subscription-table.js';
import type { Warnings } from './warnings.js';

/** How a receiver takes the messages of a subject. The `timeout`, by default 30 s, is for the server to confirm. */
export interface SubscribeOptions extends HandlerPipeOptions, PendingLimits, WaitOptions {
  /** The queue group to join. Each message goes to one of its members. Default: none, so every message comes here. */
  queue?: string | undefined;
}

const SUBSCRIBE_TIMEOUT = 30_000;
const CLOSE_TIMEOUT = 5000;

/** A receiver's place on a subject. It ends with the connection, with its handler or looper, or by `close()`. */
export class NatsSubscription {
  /** @internal */
  static readonly branded = /* @__PURE__ */ brand(this);

  readonly #exchange: Exchange;
  readonly #subject: string;
  readonly #warnings: Warnings;
  readonly #intake: Intake;
  readonly #subscriber: Subscriber;
  readonly #stopWatching: () => void;
  /** Whether `open` has handed this over, so that a refusal is no longer its to throw. */
  #established = false;
  #refusal: Error | undefined;
  /** Ends the wait of `open`, once the server has accepted or refused. */
  #answered: (() => void) | undefined;
  #closing: Promise<void> | undefined;
  #ended = false;

  readonly #watcher: Watcher = {
    disconnected: () => {
      this.#warn(
        this.#exchange.outbox.broken(`What is sent to ${this.#subject} until it is back does not come here.`),
      );
    },
    closed: (reason) => {
      if (reason.cause) this.#warn(reason);
      this.#end();
    },
  };

  private constructor(exchange: Exchange, route: Route, pipe: HandlerPipe, options: SubscribeOptions) {
    const { subject, warnings } = route;
    const queue = options.queue === undefined ? undefined : checkName(options.queue, 'queue group');
    this.#exchange = exchange;
    this.#subject = subject;
    this.#warnings = warnings;
    this.#intake = new Intake(pipe, `The subscriber of ${subject}`, options);
    if (pipe.death) throw deadObject(`Subscribing to ${subject}`, pipe.death);
    this.#subscriber = {
      subject,
      queue,
      receive: (arrival) => exchange.deliver(arrival, this.#intake, warnings),
      confirmed: () => this.#answered?.(),
      refused: (error) => this.#refused(error),
    };
    exchange.subscriptions.add(this.#subscriber);
    exchange.watchers.add(this.#watcher);
    this.#stopWatching = pipe.watchEnd(() => void this.close());
  }

  /** @internal Subscribes, and resolves once the server has agreed. */
  static async open(
    exchange: Exchange,
    route: Route,
    pipe: HandlerPipe,
    options: SubscribeOptions,
  ): Promise<NatsSubscription> {
    const { signal, timeout = SUBSCRIBE_TIMEOUT } = options;
    const subscription = new NatsSubscription(exchange, route, pipe, options);
    try {
      await waitFor<void>({ signal, timeout }, `Subscribing to ${route.subject}`, (resolve) => {
        subscription.#answered = resolve;
      });
      exchange.outbox.checkOpen();
      if (subscription.#refusal) throw subscription.#refusal;
    } catch (error) {
      subscription.#end();
      throw error;
    }
    subscription.#established = true;
    return subscription;
  }

  /** Whether the subscription has ended or begun to close. */
  get closed(): boolean {
    return this.#ended || this.#closing !== undefined;
  }

  /**
   * Leaves the subject, and resolves when the receiver has finished with all that the server had sent it. At the
   * `timeout`, by default 5 s, or when the signal aborts, it stops waiting and gives a warning.
   */
  close({ signal, timeout = CLOSE_TIMEOUT }: WaitOptions = {}): Promise<void> {
    const subject = `Closing the subscription to ${this.#subject}`;
    return (this.#closing ??= withDeadline({ signal, timeout }, subject, async (deadline) => {
      await this.#leave(subject, deadline);
      await this.#intake.idle(subject, { signal: deadline });
    })
      .catch((error) => this.#warn(error))
      .finally(() => this.#end()));
  }

  /** Closes the subscription, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** Begins to close the subscription, for `using`. */
  [Symbol.dispose](): void {
    void this.close();
  }

  /** Unsubscribes, and waits for the messages that were on their way. */
  async #leave(subject: string, signal: AbortSignal): Promise<void> {
    if (this.#ended || !this.#exchange.outbox.online) return this.#end();
    await waitFor<void>({ signal }, subject, (resolve) => {
      void this.#exchange.subscriptions.drain(this.#subscriber).then(() => resolve());
    });
  }

  #warn(failure: unknown): void {
    this.#warnings.add(failure, 'subscription');
  }

  #refused(error: Error): void {
    this.#refusal = error;
    if (this.#established) this.#warn(error);
    this.#end();
  }

  #end(): void {
    if (this.#ended) return;
    this.#ended = true;
    this.#stopWatching();
    this.#exchange.watchers.delete(this.#watcher);
    this.#exchange.subscriptions.remove(this.#subscriber);
    this.#answered?.();
  }
}
