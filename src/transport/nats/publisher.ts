import type { NatsConnection } from '@nats-io/transport-node';
import { DeadObjectError, QueueFullError } from '../../base/errors.js';
import { formatSize } from '../../base/format-size.js';
import { nextTurn } from '../../base/timers.js';
import type { WaitOptions } from '../../base/wait.js';
import { Waiters } from '../../base/waiters.js';
import { toError } from '../../base/warning.js';
import { WritePacer } from '../../base/write-pacer.js';
import { QUEUE_LIMITS, WINDOW } from '../../binder/limits.js';
import { checkPayload } from './envelope.js';
import { permissionError } from './refusals.js';

/** The server's default, for a connection that has not yet been told its own. */
const DEFAULT_MAX_PAYLOAD = 1024 * 1024;

/** One NATS message on its way to the server. */
export interface Publication {
  readonly subject: string;
  readonly reply: string | undefined;
  readonly payload: Uint8Array;
  /** Called when the message has not, or may not have, reached the server. Must not throw. */
  fail(error: Error): void;
}

/**
 * Publishes a connection's messages, and tracks each until the server has confirmed it.
 *
 * The client's own buffer has no limit, and is silently emptied at each attempt to reconnect. So messages are held
 * here while the connection is down. Otherwise they are published in batches, each followed by a PING, and the
 * server's PONG confirms the batch.
 */
export class Publisher {
  readonly #connection: NatsConnection;
  readonly #held = new Set<Publication>();
  /** The unconfirmed batches. */
  readonly #batches = new Set<Publication[]>();
  /**
   * Indexes the messages in those batches that have not been refused. Built at a refusal, and dropped with the last
   * batch.
   */
  #bySubject: Map<string, Set<Publication>> | undefined;
  /** The batch whose PING has not gone yet. */
  #current: Publication[] | undefined;
  #batchesOpened = 0;
  #batchesConfirmed = 0;
  #messages = 0;
  #bytes = 0;
  #maxPayload: number;
  #online: boolean;
  #closeReason: Error | undefined;
  /** The server's last error, which explains the disconnect that follows it. */
  serverError: Error | undefined;
  readonly #pacer = new WritePacer();
  readonly #waiters = new Waiters();

  constructor(connection: NatsConnection) {
    this.#connection = connection;
    this.#online = connection.info !== undefined;
    this.#maxPayload = connection.info?.max_payload ?? DEFAULT_MAX_PAYLOAD;
  }

  /** The most bytes that the server takes in one message. */
  get maxPayload(): number {
    return (this.#maxPayload = this.#connection.info?.max_payload ?? this.#maxPayload);
  }

  get online(): boolean {
    return this.#online;
  }

  /** Throws `DeadObjectError` if the connection has closed for good. */
  checkOpen(): void {
    if (this.#closeReason) throw this.#closeReason;
    if (this.#connection.isClosed()) throw connectionClosed();
  }

  /** Publishes `publication`, or holds it until the connection is back. Throws if it can do neither. */
  post(publication: Publication): void {
    this.checkOpen();
    const { maxUnsentBytes, maxUnsentMessages } = QUEUE_LIMITS;
    if (this.#messages >= maxUnsentMessages || this.#bytes + publication.payload.length > maxUnsentBytes) {
      throw new QueueFullError(
        `A message for ${publication.subject} was refused: ${this.#messages} messages of ${formatSize(this.#bytes)} wait for the NATS server, ` +
          `and the limits are ${maxUnsentMessages} and ${formatSize(maxUnsentBytes)}. Await drain() when needsDrain() says so.`,
      );
    }
    if (this.#online) this.#publish(publication);
    else this.#held.add(publication);
    this.#count(publication, 1);
  }

  /** Whether `publication` waits for the connection to come back. */
  holds(publication: Publication): boolean {
    return this.#held.has(publication);
  }

  /** Cancels `publication`, if it is still held. */
  withdraw(publication: Publication): void {
    if (this.#held.delete(publication)) this.#count(publication, -1);
  }

  needsDrain(): boolean {
    return !this.#online || this.#bytes >= WINDOW;
  }

  /** Resolves when the server has read all that the connection has been given so far, subscriptions included. */
  confirm(subject: string, options?: WaitOptions): Promise<void> {
    if (this.#online) this.#openBatch();
    const awaited = this.#batchesOpened + (this.#online ? 0 : 1);
    const ready = (): boolean => {
      this.checkOpen();
      return this.#batchesConfirmed >= awaited;
    };
    return this.#waiters.until(ready, subject, options);
  }

  /** The server has refused a message for `subject`. It does not say which, so all unconfirmed ones fail. */
  refuse(subject: string, cause: Error): void {
    let error: Error | undefined;
    for (const publication of this.#index().get(subject) ?? []) {
      this.#removeFromIndex(publication);
      this.#fail(publication, (error ??= permissionError(cause)));
    }
  }

  /** The server has refused a reply subject. All share one prefix, so every unconfirmed message that has one fails. */
  refuseReplies(cause: Error): void {
    for (const [subject, publications] of this.#index()) {
      if (publications.values().next().value!.reply) this.refuse(subject, cause);
    }
  }

  /** The greatest length, in bytes, of an unconfirmed message's subject plus its reply subject. */
  maxNamesLength(): number {
    return [...this.#batches]
      .flat()
      .reduce((most, { subject, reply = '' }) => Math.max(most, Buffer.byteLength(subject + reply)), 0);
  }

  /** The error for a `consequence` of a broken connection, with the server's reason if it gave one. */
  disconnectError(consequence: string): DeadObjectError {
    const cause = this.serverError;
    const text = `The connection to NATS broke${cause ? ` (${cause.message})` : ''}. ${consequence}`;
    return new DeadObjectError(text, cause && { cause });
  }

  disconnected(): void {
    this.#online = false;
    for (const batch of this.#batches) this.#failBatch(batch);
  }

  reconnected(): void {
    this.#online = true;
    this.serverError = undefined;
    this.#openBatch();
    for (const publication of this.#held) {
      this.#held.delete(publication);
      try {
        // This may be another server, with another limit.
        checkPayload(publication.payload.length, this.maxPayload);
        this.#publish(publication);
      } catch (error) {
        this.#fail(publication, toError(error));
      }
    }
  }

  /** The connection has closed for good. The client has written what it had, unless it was disconnected first. */
  closed(reason: Error): void {
    this.#online = false;
    this.#closeReason = reason;
    this.#batches.clear();
    this.#bySubject = undefined;
    for (const publication of this.#held) {
      this.#held.delete(publication);
      this.#fail(publication, reason);
    }
    this.#waiters.check();
  }

  #publish(publication: Publication): void {
    const batch = this.#openBatch();
    try {
      this.#connection.publish(publication.subject, publication.payload, { reply: publication.reply });
    } catch (cause) {
      throw connectionClosed(cause);
    }
    batch.push(publication);
    if (this.#bySubject) this.#addToIndex(publication);
    if (this.#pacer.due()) this.#flush();
  }

  #index(): Map<string, Set<Publication>> {
    if (!this.#bySubject) {
      this.#bySubject = new Map();
      for (const batch of this.#batches) for (const publication of batch) this.#addToIndex(publication);
    }
    return this.#bySubject;
  }

  #addToIndex(publication: Publication): void {
    const index = this.#bySubject!;
    index.set(
      publication.subject,
      (index.get(publication.subject) ?? new Set<Publication>()).add(publication),
    );
  }

  /** Returns false if `publication` has already been refused. */
  #removeFromIndex(publication: Publication): boolean {
    const publications = this.#bySubject!.get(publication.subject);
    if (!publications?.delete(publication)) return false;
    if (publications.size === 0) this.#bySubject!.delete(publication.subject);
    return true;
  }

  /** Removes `batch` and returns its messages that have not been refused, or undefined if it was already removed. */
  #removeBatch(batch: Publication[]): Publication[] | undefined {
    if (!this.#batches.delete(batch)) return undefined;
    const publications = this.#bySubject
      ? batch.filter((publication) => this.#removeFromIndex(publication))
      : batch;
    if (this.#batches.size === 0) this.#bySubject = undefined;
    return publications;
  }

  /**
   * Returns the open batch, or opens one. It is flushed before the client's own microtask, so one write has the PING
   * too.
   */
  #openBatch(): Publication[] {
    if (this.#current) return this.#current;
    const batch: Publication[] = (this.#current = []);
    this.#batchesOpened++;
    this.#batches.add(batch);
    void Promise.resolve().then(() => {
      this.#pacer.endTurn();
      this.#flush();
    });
    return batch;
  }

  /** Closes the open batch with a PING, which makes the client write now. */
  #flush(): void {
    const batch = this.#current;
    const number = this.#batchesOpened;
    if (!batch) return;
    this.#current = undefined;
    this.#connection.flush().then(
      // A refusal precedes the PONG on the wire, but the client takes longer to pass it on.
      () => nextTurn(() => this.#confirmBatch(batch, number)),
      () => this.#failBatch(batch),
    );
  }

  #confirmBatch(batch: Publication[], number: number): void {
    const publications = this.#removeBatch(batch);
    if (!publications) return;
    for (const publication of publications) this.#count(publication, -1);
    this.#batchesConfirmed = number;
    this.#waiters.check();
  }

  #failBatch(batch: Publication[]): void {
    if (this.#current === batch) this.#current = undefined;
    const error = this.disconnectError('A message may not have arrived.');
    for (const publication of this.#removeBatch(batch) ?? []) this.#fail(publication, error);
  }

  #fail(publication: Publication, error: Error): void {
    this.#count(publication, -1);
    publication.fail(error);
  }

  #count({ payload }: Publication, sign: 1 | -1): void {
    this.#messages += sign;
    this.#bytes += sign * payload.length;
  }
}

/** The error for whatever needs a connection that has closed, or is closing. */
export function connectionClosed(cause?: unknown): DeadObjectError {
  if (!cause) return new DeadObjectError('The connection to NATS is closed.');
  return new DeadObjectError(`The connection to NATS is closed: ${toError(cause).message}`, { cause });
}
