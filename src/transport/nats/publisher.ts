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
import { refusedBy } from './refusals.js';

/** The server's default, for a connection that has not yet been told its own. */
const USUAL_MAX_PAYLOAD = 1024 * 1024;

/** One NATS message on its way to the server. */
export interface Letter {
  readonly subject: string;
  readonly reply: string | undefined;
  readonly payload: Uint8Array;
  /** Hears that the letter has not, or may not have, reached the server. Must not throw. */
  fail(error: Error): void;
}

/**
 * What one connection has sent that its server has not yet confirmed.
 *
 * The client's own buffer has no bound, and is emptied without a word at each attempt to reconnect. So letters are
 * held here while the connection is down, and otherwise counted until a PING that follows them is answered.
 */
export class Publisher {
  readonly #connection: NatsConnection;
  readonly #held = new Set<Letter>();
  /** The published letters that each unanswered PING follows. */
  readonly #batches = new Set<Letter[]>();
  /** The letters of those batches that have not been refused. Kept only from a refusal until no batch is left. */
  #bySubject: Map<string, Set<Letter>> | undefined;
  /** The batch whose PING has not gone yet. */
  #current: Letter[] | undefined;
  #batchesOpened = 0;
  #batchesConfirmed = 0;
  #messages = 0;
  #bytes = 0;
  #maxPayload: number;
  #online: boolean;
  #closeReason: Error | undefined;
  /** What the server said before it hung up, if anything. */
  hangUpReason: Error | undefined;
  readonly #pacer = new WritePacer();
  readonly #waiters = new Waiters();

  constructor(connection: NatsConnection) {
    this.#connection = connection;
    this.#online = connection.info !== undefined;
    this.#maxPayload = connection.info?.max_payload ?? USUAL_MAX_PAYLOAD;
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

  /** Publishes `letter`, or holds it until the connection is back. Throws if it can do neither. */
  post(letter: Letter): void {
    this.checkOpen();
    const { maxUnsentBytes, maxUnsentMessages } = QUEUE_LIMITS;
    if (this.#messages >= maxUnsentMessages || this.#bytes + letter.payload.length > maxUnsentBytes) {
      throw new QueueFullError(
        `A message for ${letter.subject} was refused: ${this.#messages} messages of ${formatSize(this.#bytes)} wait for the NATS server, ` +
          `and the limits are ${maxUnsentMessages} and ${formatSize(maxUnsentBytes)}. Await drain() when needsDrain() says so.`,
      );
    }
    if (this.#online) this.#publish(letter);
    else this.#held.add(letter);
    this.#count(letter, 1);
  }

  /** Whether `letter` waits for the connection to come back. */
  holds(letter: Letter): boolean {
    return this.#held.has(letter);
  }

  /** Forgets `letter`, if it has not been published. */
  withdraw(letter: Letter): void {
    if (this.#held.delete(letter)) this.#count(letter, -1);
  }

  needsDrain(): boolean {
    return !this.#online || this.#bytes >= WINDOW;
  }

  /** Resolves when the server has read all that the connection has been given so far, subscriptions included. */
  confirm(subject: string, options?: WaitOptions): Promise<void> {
    if (this.#online) this.#batch();
    const awaited = this.#batchesOpened + (this.#online ? 0 : 1);
    const ready = (): boolean => {
      this.checkOpen();
      return this.#batchesConfirmed >= awaited;
    };
    return this.#waiters.until(ready, subject, options);
  }

  /** The server has refused a letter for `subject`. It does not say which, so each one that is unconfirmed fails. */
  refuse(subject: string, cause: Error): void {
    let error: Error | undefined;
    for (const letter of this.#index().get(subject) ?? []) {
      this.#unlist(letter);
      this.#fail(letter, (error ??= refusedBy(cause)));
    }
  }

  /** The server has refused a reply subject. They all have one prefix, so each unconfirmed letter with one fails. */
  refuseReplies(cause: Error): void {
    for (const [subject, letters] of this.#index()) {
      if (letters.values().next().value!.reply) this.refuse(subject, cause);
    }
  }

  /** The most bytes that the subject and the reply subject of an unconfirmed letter take. */
  longestNames(): number {
    return [...this.#batches]
      .flat()
      .reduce((most, { subject, reply = '' }) => Math.max(most, Buffer.byteLength(subject + reply)), 0);
  }

  /** The error for what a broken connection has done, with the server's reason if it gave one. */
  broken(consequence: string): DeadObjectError {
    const cause = this.hangUpReason;
    const text = `The connection to NATS broke${cause ? ` (${cause.message})` : ''}. ${consequence}`;
    return new DeadObjectError(text, cause && { cause });
  }

  disconnected(): void {
    this.#online = false;
    for (const batch of this.#batches) this.#lose(batch);
  }

  reconnected(): void {
    this.#online = true;
    this.hangUpReason = undefined;
    this.#batch();
    for (const letter of this.#held) {
      this.#held.delete(letter);
      try {
        // This may be another server, with another limit.
        checkPayload(letter.payload.length, this.maxPayload);
        this.#publish(letter);
      } catch (error) {
        this.#fail(letter, toError(error));
      }
    }
  }

  /** The connection has closed for good. The client has written what it had, unless it was disconnected first. */
  closed(reason: Error): void {
    this.#online = false;
    this.#closeReason = reason;
    this.#batches.clear();
    this.#bySubject = undefined;
    for (const letter of this.#held) {
      this.#held.delete(letter);
      this.#fail(letter, reason);
    }
    this.#waiters.check();
  }

  #publish(letter: Letter): void {
    const batch = this.#batch();
    try {
      this.#connection.publish(letter.subject, letter.payload, { reply: letter.reply });
    } catch (cause) {
      throw connectionClosed(cause);
    }
    batch.push(letter);
    if (this.#bySubject) this.#list(letter);
    if (this.#pacer.due()) this.#flush();
  }

  #index(): Map<string, Set<Letter>> {
    if (!this.#bySubject) {
      this.#bySubject = new Map();
      for (const batch of this.#batches) for (const letter of batch) this.#list(letter);
    }
    return this.#bySubject;
  }

  #list(letter: Letter): void {
    const index = this.#bySubject!;
    index.set(letter.subject, (index.get(letter.subject) ?? new Set<Letter>()).add(letter));
  }

  /** False if `letter` has been refused already. */
  #unlist(letter: Letter): boolean {
    const letters = this.#bySubject!.get(letter.subject);
    if (!letters?.delete(letter)) return false;
    if (letters.size === 0) this.#bySubject!.delete(letter.subject);
    return true;
  }

  /** Removes `batch`, and returns those of its letters that have not been refused. Undefined if it is gone already. */
  #take(batch: Letter[]): Letter[] | undefined {
    if (!this.#batches.delete(batch)) return undefined;
    const letters = this.#bySubject ? batch.filter((letter) => this.#unlist(letter)) : batch;
    if (this.#batches.size === 0) this.#bySubject = undefined;
    return letters;
  }

  /** The open batch. Its microtask precedes the client's own, so that one write carries the PING too. */
  #batch(): Letter[] {
    if (this.#current) return this.#current;
    const batch: Letter[] = (this.#current = []);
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
      () => nextTurn(() => this.#confirmed(batch, number)),
      () => this.#lose(batch),
    );
  }

  #confirmed(batch: Letter[], number: number): void {
    const letters = this.#take(batch);
    if (!letters) return;
    for (const letter of letters) this.#count(letter, -1);
    this.#batchesConfirmed = number;
    this.#waiters.check();
  }

  #lose(batch: Letter[]): void {
    if (this.#current === batch) this.#current = undefined;
    const error = this.broken('A message may not have arrived.');
    for (const letter of this.#take(batch) ?? []) this.#fail(letter, error);
  }

  #fail(letter: Letter, error: Error): void {
    this.#count(letter, -1);
    letter.fail(error);
  }

  #count({ payload }: Letter, sign: 1 | -1): void {
    this.#messages += sign;
    this.#bytes += sign * payload.length;
  }
}

/** The error for whatever needs a connection that has closed, or is closing. */
export function connectionClosed(cause?: unknown): DeadObjectError {
  if (!cause) return new DeadObjectError('The connection to NATS is closed.');
  return new DeadObjectError(`The connection to NATS is closed: ${toError(cause).message}`, { cause });
}
