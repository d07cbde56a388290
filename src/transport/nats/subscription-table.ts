import type { Msg, NatsConnection, Subscription } from '@nats-io/transport-node';
import { IllegalArgumentError } from '../../base/errors.js';
import { toError } from '../../base/warning.js';
import { connectionClosed, type Publisher } from './publisher.js';
import { permissionError, tooManySubscriptions } from './refusals.js';

/** Receives the messages of one subscription. No method may throw. */
export interface Subscriber {
  readonly subject: string;
  readonly queue?: string | undefined;
  receive(msg: Msg): void;
  /** The server has the subscription. It is called again after each reconnect. */
  confirmed?(): void;
  /** The subscription has been refused or revoked, and is removed. */
  refused(error: Error): void;
}

/**
 * The subscriptions of one connection, and whether the server has accepted each.
 *
 * A server that is at `max_subscriptions` does not say which one it refuses. So the table counts those refusals, and
 * repeats the unconfirmed subscriptions one at a time, newest first, until it has found as many.
 */
export class SubscriptionTable {
  readonly #connection: NatsConnection;
  readonly #publisher: Publisher;
  readonly #subscriptions = new Map<Subscriber, Subscription>();
  readonly #unconfirmed = new Set<Subscriber>();
  /** How many `max_subscriptions` refusals have not yet been matched to a subscription. */
  #unmatchedRefusals = 0;
  #added = 0;
  #reconnects = 0;
  #checking = false;

  constructor(connection: NatsConnection, publisher: Publisher) {
    this.#connection = connection;
    this.#publisher = publisher;
  }

  /** Subscribes. Throws if the connection is closed or draining. */
  add(subscriber: Subscriber): void {
    this.#subscribe(subscriber);
    this.#added++;
    this.#unconfirmed.add(subscriber);
    void this.#check();
  }

  /** Unsubscribes at once. */
  remove(subscriber: Subscriber): void {
    this.#subscriptions.get(subscriber)?.unsubscribe();
    this.#subscriptions.delete(subscriber);
    this.#unconfirmed.delete(subscriber);
  }

  /** Unsubscribes, and resolves when the messages that were on their way have arrived. */
  async drain(subscriber: Subscriber): Promise<void> {
    const subscription = this.#subscriptions.get(subscriber);
    // The client's drain never settles if the connection closes meanwhile, and rejects only if it has already.
    await Promise.race([subscription?.drain().catch(() => {}), subscription?.closed]);
  }

  /** The client has sent every subscription again, to a server that may have other limits. */
  reconnected(): void {
    this.#reconnects++;
    this.#unmatchedRefusals = 0;
    this.#unconfirmed.clear();
    for (const subscriber of this.#subscriptions.keys()) this.#unconfirmed.add(subscriber);
    void this.#check();
  }

  /** The server had no room for one subscription, which may be one that the user made with the client itself. */
  limitReached(): void {
    if (this.#checking) this.#unmatchedRefusals++;
  }

  /** Ends the subscriptions that the server's permissions forbid, where the client has not recognised them. */
  forbid(matches: (subscriber: Subscriber, id: number) => boolean, cause: Error): void {
    for (const [subscriber, subscription] of this.#subscriptions) {
      if (matches(subscriber, subscription.getID())) this.#refuse(subscriber, permissionError(cause));
    }
  }

  /**
   * The server disconnects on a line that is too long, and the client would send the subscription again at each
   * reconnect. So this ends the longest unconfirmed subscription, unless a message with names of `messageLength` bytes
   * is longer.
   */
  lineTooLong(messageLength: number, cause: Error): void {
    let longest: Subscriber | undefined;
    let maxLength = messageLength;
    for (const subscriber of this.#unconfirmed) {
      const length = Buffer.byteLength(subscriber.subject + (subscriber.queue ?? ''));
      if (length > maxLength) [longest, maxLength] = [subscriber, length];
    }
    if (!longest) return;
    const text = `The NATS server refused the subscription to ${longest.subject}: ${cause.message}. Use shorter names, or raise max_control_line on the server.`;
    this.#refuse(longest, new IllegalArgumentError(text, { cause }));
  }

  #subscribe(subscriber: Subscriber): void {
    this.#publisher.checkOpen();
    if (this.#connection.isDraining()) throw connectionClosed();
    const subscription = this.#connection.subscribe(subscriber.subject, {
      queue: subscriber.queue,
      callback: (cause, msg) => {
        if (cause) this.#refuse(subscriber, permissionError(cause));
        else subscriber.receive(msg);
      },
    });
    this.#subscriptions.set(subscriber, subscription);
  }

  #refuse(subscriber: Subscriber, error: Error): void {
    if (!this.#subscriptions.has(subscriber)) return;
    this.remove(subscriber);
    subscriber.refused(error);
  }

  /** Confirms or refuses each unconfirmed subscription. Never rejects. */
  async #check(): Promise<void> {
    if (this.#checking) return;
    this.#checking = true;
    try {
      while (this.#unconfirmed.size > 0) await this.#checkRound();
    } catch (error) {
      // The connection is closed or draining.
      for (const subscriber of this.#unconfirmed) this.#refuse(subscriber, toError(error));
    }
    this.#checking = false;
    this.#unmatchedRefusals = 0;
  }

  /** A reconnect ends the round, since it makes every subscription unconfirmed again. */
  async #checkRound(): Promise<void> {
    const reconnects = this.#reconnects;
    let round = [...this.#unconfirmed];
    await this.#roundTrip();
    // The refusals may be those of subscriptions that were added meanwhile.
    if (this.#unmatchedRefusals > 0) {
      round = [...this.#unconfirmed];
      await this.#roundTrip();
    }
    for (const subscriber of round.reverse()) {
      if (reconnects === this.#reconnects && this.#unmatchedRefusals > 0) await this.#retry(subscriber);
      if (reconnects !== this.#reconnects) return;
      if (this.#unconfirmed.delete(subscriber)) subscriber.confirmed?.();
    }
  }

  /** Unsubscribes and subscribes again, to see whether the server refuses this subscription. */
  async #retry(subscriber: Subscriber): Promise<void> {
    if (this.#subscriptions.get(subscriber)?.isDraining() !== false) return;
    const [unmatchedRefusals, added, reconnects] = [this.#unmatchedRefusals, this.#added, this.#reconnects];
    void this.drain(subscriber);
    this.#subscribe(subscriber);
    await this.#roundTrip();
    if (reconnects !== this.#reconnects || unmatchedRefusals === this.#unmatchedRefusals) return;
    // This accounts for two refusals, the original and the retry, unless a newer subscription may have caused one.
    if (added === this.#added) this.#unmatchedRefusals -= 2;
    this.#refuse(subscriber, tooManySubscriptions(subscriber.subject));
  }

  /** Resolves when the server has answered all that was sent so far. */
  #roundTrip(): Promise<void> {
    return this.#publisher.confirm('Subscribing');
  }
}
