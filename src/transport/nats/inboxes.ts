import { randomBytes } from 'node:crypto';
import type { Msg, NatsConnection } from '@nats-io/transport-node';
import { DeadObjectError, QueueFullError, SecurityError } from '../../base/errors.js';
import type { SubscriptionTable } from './subscription-table.js';
import type { Warnings } from './warnings.js';
import { WeakValues } from './weak-values.js';

const MAX_OPEN = 100_000;
/** Milliseconds before a one-way message asks again for a subscription that the server had no room for. */
const RETRY_INTERVAL = 1000;

/** Receives the messages of one reply subject. Neither method may throw. */
export interface Inbox {
  receive(msg: Msg): void;
  /** Nothing will arrive, for this reason. */
  fail(error: Error): void;
}

/** The reply subjects of one connection, which share one subscription. */
export class Inboxes {
  readonly #connection: NatsConnection;
  readonly #table: SubscriptionTable;
  readonly #prefix: string;
  readonly #onUnknown: (msg: Msg) => void;
  readonly #open = new Map<string, Inbox>();
  readonly #weak = new WeakValues<Inbox>();
  #subscribed = false;
  /** Set while the server's permissions forbid the subscription. */
  #refusal: Error | undefined;
  #retryAt = 0;
  /** The warnings of the latest sender of a one-way message. */
  #warnings: Warnings | undefined;
  #count = 0;

  /** `onUnknown` gets the messages for inboxes that are not open. */
  constructor(connection: NatsConnection, table: SubscriptionTable, onUnknown: (msg: Msg) => void) {
    // Permissions often allow only the user's own prefix. The client has it, though its types do not say so.
    const { options } = connection as { options?: { inboxPrefix?: string } };
    this.#connection = connection;
    this.#table = table;
    this.#prefix = `${options?.inboxPrefix || '_INBOX'}.${randomBytes(15).toString('base64url')}`;
    this.#onUnknown = onUnknown;
  }

  /** A new, unused inbox subject. */
  nextSubject(): string {
    return `${this.#prefix}.${(this.#count++).toString(36)}`;
  }

  /** Throws unless one more inbox can be opened. */
  checkRoom(): void {
    if (this.#refusal) throw this.#refusal;
    if (this.#open.size < MAX_OPEN) return;
    throw new QueueFullError(
      `This NATS connection has ${MAX_OPEN} open requests and replyTo Messengers, which is its limit. ` +
        'Await some requests, and dispose of the Handlers that expect no more answers.',
    );
  }

  /** Gives `inbox` what arrives on `subject`, until `close`. */
  open(subject: string, inbox: Inbox): void {
    this.#open.set(subject, inbox);
  }

  close(subject: string): void {
    this.#open.delete(subject);
  }

  /** Opens `inbox` on a new subject until it is garbage collected, and returns the subject. */
  openWeakly(inbox: Inbox): string {
    const subject = this.nextSubject();
    this.#weak.add(subject, inbox);
    return subject;
  }

  /**
   * Subscribes to the inboxes, unless already subscribed. Call it before publishing anything that expects an answer.
   */
  listen(): void {
    const connection = this.#connection;
    if (this.#subscribed || this.#refusal || connection.isClosed() || connection.isDraining()) return;
    this.#table.add({
      subject: `${this.#prefix}.*`,
      receive: (msg) => {
        const inbox = this.#open.get(msg.subject) ?? this.#weak.get(msg.subject);
        if (inbox) inbox.receive(msg);
        else this.#onUnknown(msg);
      },
      refused: (error) => this.#refused(error),
    });
    this.#subscribed = true;
  }

  /** As `listen`, for a one-way message. If the server has no room for the subscription, `warnings` is told. */
  listenForFailures(warnings: Warnings): void {
    this.#warnings = warnings;
    if (!this.#subscribed && performance.now() >= this.#retryAt) this.listen();
  }

  /** Asks again for a subscription that was forbidden, since a new connection may have other permissions. */
  reconnected(): void {
    if (!this.#refusal) return;
    this.#refusal = undefined;
    this.listen();
  }

  failAll(error: Error): void {
    for (const inbox of this.#open.values()) inbox.fail(error);
  }

  #refused(error: Error): void {
    this.#subscribed = false;
    this.#retryAt = performance.now() + RETRY_INTERVAL;
    // It is common for a user to be allowed only to publish, so that is not worth a warning.
    if (error instanceof SecurityError) this.#refusal = error;
    else if (!(error instanceof DeadObjectError)) this.#warnings?.add(error, 'subscription');
    this.failAll(error);
  }
}
