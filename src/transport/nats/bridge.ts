import type { Msg, NatsConnection, Status } from '@nats-io/transport-node';
import { describe } from '../../base/describe.js';
import { BadParcelableError, DeadObjectError, IllegalArgumentError } from '../../base/errors.js';
import { throwLater } from '../../base/timers.js';
import { deadObject } from '../../binder/abstract-binder.js';
import { requireBinder } from '../../binder/senders.js';
import { checkMessage, type Message, type ReplyTarget } from '../../message/message.js';
import { Messenger } from '../../messenger/messenger.js';
import { OpenRequest, type Requester } from '../../messenger/open-request.js';
import type { HandlerPipe } from '../../pipe/handler-pipe.js';
import type { Pipe } from '../../pipe/pipe.js';
import { BoundedReceiver } from './bounded-receiver.js';
import { decodeEnvelope, encodeEnvelope, encodeFailure, type Envelope, kindOf } from './envelope.js';
import { Inboxes } from './inboxes.js';
import { connectionClosed, type Publication, Publisher } from './publisher.js';
import { parseRefusal } from './refusals.js';
import { handleFailure, isJetStreamAck, Route } from './route.js';
import { problemWithName } from './subject.js';
import { SubscriptionTable } from './subscription-table.js';
import { Warnings } from './warnings.js';
import { WeakValues } from './weak-values.js';

/** Is told when a connection breaks, and when it closes for good. */
export interface ConnectionListener {
  disconnected(): void;
  closed(reason: Error): void;
}

const bridges = new WeakMap<NatsConnection, Bridge>();

/**
 * Turns Messages into NATS messages and back. All pipes of a connection share one bridge, which lives as long as it.
 */
export class Bridge {
  readonly connection: NatsConnection;
  readonly publisher: Publisher;
  readonly subscriptions: SubscriptionTable;
  readonly inboxes: Inboxes;
  readonly listeners = new Set<ConnectionListener>();
  /** The subject of each pipe that can be a `replyTo`: an inbox for a local pipe, or a remote pipe's own subject. */
  readonly #subjects = new WeakMap<Pipe, string>();
  /** The Messenger for each subject that has arrived as a `replyTo`, so that a subject always gives the same one. */
  readonly #messengers = new WeakValues<Messenger>();
  /** For failures that belong to no pipe. */
  readonly #connectionWarnings = new Warnings();

  private constructor(connection: NatsConnection) {
    this.connection = connection;
    this.publisher = new Publisher(connection);
    this.subscriptions = new SubscriptionTable(connection, this.publisher);
    this.inboxes = new Inboxes(connection, this.subscriptions, (msg) => this.#onUnknownInbox(msg));
    if (!connection.isClosed()) this.#watchStatus().catch(throwLater);
    void connection.closed().then((cause) => this.#onClosed(connectionClosed(cause)));
  }

  static of(connection: NatsConnection): Bridge {
    if (!bridges.has(connection)) bridges.set(connection, new Bridge(connection));
    return bridges.get(connection)!;
  }

  /** Records the subject that reaches `pipe`, so that answers go straight there when it is a `replyTo`. */
  setSubject(pipe: Pipe, subject: string): void {
    this.#subjects.set(pipe, subject);
  }

  /** Publishes a copy of `message`, or throws. With `reportFailures`, the route warns if it is not delivered. */
  send(route: Route, message: Message, reportFailures: boolean): void {
    checkMessage(message);
    this.publisher.checkOpen();
    const messenger = message.replyTo && messengerOf(message.replyTo);
    const knownSubject = messenger && this.#subjects.get(messenger.pipe);
    if (!knownSubject && messenger?.pipe instanceof OpenRequest) {
      return this.#sendRequest(route, message, messenger.pipe);
    }
    const replyTo = messenger && (knownSubject ?? this.#reserveInbox(messenger));
    const payload = encodeEnvelope({ message, request: false, replyTo }, this.publisher.maxPayload);
    if (messenger) this.inboxes.listen();
    else if (reportFailures) this.inboxes.listenForFailures(route.warnings);
    const { subject, fail } = route;
    this.publisher.post({ subject, reply: reportFailures ? route.failureSubject : undefined, payload, fail });
    if (messenger && !knownSubject) this.#openInbox(replyTo!, messenger, route.warnings);
  }

  /** Gives `receiver` the Message in `msg`. A failure goes to `warnings`, and to the sender. Never throws. */
  deliver(msg: Msg, receiver: BoundedReceiver, warnings: Warnings): void {
    try {
      receiver.checkRoom(msg.data.length);
      const envelope = decodeEnvelope(msg.data, msg.subject);
      const { message, open } = this.#attachReplyTo(envelope, msg, receiver.handlerPipe, warnings);
      receiver.deliver(message, envelope.size, open);
    } catch (error) {
      warnings.add(error);
      this.#reject(msg, error, warnings);
    }
  }

  /** Publishes `message` as a request. Its inbox stays open until `request` ends. */
  #sendRequest({ subject, warnings }: Route, message: Message, request: OpenRequest): void {
    const { inboxes, publisher, listeners } = this;
    inboxes.checkRoom();
    const reply = inboxes.nextSubject();
    const payload = encodeEnvelope({ message, request: true, replyTo: null }, publisher.maxPayload);
    const fail = (error: unknown): void => void request.fail(error);
    const publication: Publication = { subject, reply, payload, fail };
    inboxes.listen();
    publisher.post(publication);

    const listener: ConnectionListener = {
      disconnected() {
        if (publisher.holds(publication)) return;
        fail(publisher.disconnectError(`A request to ${subject} may have been handled.`));
      },
      closed: fail,
    };
    const isOpen = request.onEnd((answered) => {
      inboxes.close(reply);
      listeners.delete(listener);
      if (!answered) publisher.withdraw(publication);
    });
    if (!isOpen) return;
    listeners.add(listener);
    inboxes.open(reply, {
      fail,
      receive: (msg) => {
        if (handleFailure(msg, subject, fail) || isJetStreamAck(msg)) return;
        try {
          const answer = decodeEnvelope(msg.data, `the inbox of a request to ${subject}`);
          request.send(this.#attachReplyTo(answer, msg, undefined, warnings).message);
        } catch (error) {
          // Another program may reply on the same subject, before the answer comes.
          if (kindOf(msg.data) === 'foreign') warnings.add(error);
          else fail(error);
        }
      },
    });
  }

  /** A new inbox subject for the answers to `messenger`. Throws if they could not be delivered. */
  #reserveInbox(messenger: Messenger): string {
    const { death } = requireBinder(messenger, 'A replyTo');
    if (death) throw deadObject('Using a Messenger as replyTo', death);
    this.inboxes.checkRoom();
    return this.inboxes.nextSubject();
  }

  /** Opens an inbox until `messenger` dies, since NATS cannot tell when its last remote user is done with it. */
  #openInbox(subject: string, messenger: Messenger, warnings: Warnings): void {
    const receiver = new BoundedReceiver(messenger.pipe, 'A replyTo');
    const close = (): void => {
      stopWatching();
      this.inboxes.close(subject);
      this.#subjects.delete(messenger.pipe);
    };
    const stopWatching = requireBinder(messenger, 'A replyTo').watchDeath(close);
    this.setSubject(messenger.pipe, subject);
    this.inboxes.open(subject, {
      receive: (msg) => this.deliver(msg, receiver, warnings),
      fail(error) {
        close();
        if (!(error instanceof DeadObjectError)) warnings.add(error);
      },
    });
  }

  /** Sets the `replyTo` of a received message. For a request, it also returns the `OpenRequest` behind that. */
  #attachReplyTo(
    { message, request, replyTo }: Envelope,
    msg: Msg,
    queue: HandlerPipe | undefined,
    warnings: Warnings,
  ): { message: Message; open?: OpenRequest } {
    if (!request) {
      if (replyTo !== null) message.replyTo = this.#messengerAt(replyTo, warnings);
      return { message };
    }
    const { reply = '', subject } = msg;
    const problem = problemWithName(reply);
    if (problem) throw new BadParcelableError(`The reply subject of a request on ${subject} ${problem}.`);
    const route = new Route(this, reply, warnings);
    const requester: Requester = {
      // The requester may have given up by now, so an undelivered answer is not worth a warning.
      answer: (answer) => this.send(route, answer, false),
      fail: (error) => this.#sendFailure(reply, error, warnings),
      warn: route.fail,
    };
    const open = new OpenRequest(requester, queue);
    this.setSubject(open, reply);
    message.replyTo = new Messenger(open);
    return { message, open };
  }

  #messengerAt(subject: string, warnings: Warnings): Messenger {
    const known = this.#messengers.get(subject);
    if (known) return known;
    const route = new Route(this, subject, warnings);
    this.setSubject(route, subject);
    return this.#messengers.add(subject, new Messenger(route));
  }

  /** Tells the sender of a message that it was not delivered. Messages from other programs get no reply. */
  #reject({ data, reply }: Msg, error: unknown, warnings: Warnings): void {
    if (reply && kindOf(data) === 'message' && !problemWithName(reply)) {
      this.#sendFailure(reply, error, warnings);
    }
  }

  #sendFailure(subject: string, error: unknown, warnings: Warnings): void {
    const fail = (failure: unknown): void => warnings.add(failure);
    try {
      this.publisher.post({
        subject,
        reply: undefined,
        payload: encodeFailure(error, this.publisher.maxPayload),
        fail,
      });
    } catch (failure) {
      fail(failure);
    }
  }

  /** Rejects a message for a `replyTo` that has died. A late answer to a request is dropped. */
  #onUnknownInbox(msg: Msg): void {
    if (!msg.reply) return;
    const error = new DeadObjectError(`The replyTo at ${msg.subject} takes no more answers.`);
    this.#reject(msg, error, this.#connectionWarnings);
  }

  async #watchStatus(): Promise<void> {
    for await (const status of this.connection.status()) this.#onStatus(status);
  }

  #onStatus(status: Status): void {
    // If the connection was already down when its first pipe was made, only 'reconnecting' is seen.
    if ((status.type === 'disconnect' || status.type === 'reconnecting') && this.publisher.online) {
      for (const listener of this.listeners) listener.disconnected();
      this.publisher.disconnected();
    } else if (status.type === 'reconnect') {
      this.subscriptions.reconnected();
      this.inboxes.reconnected();
      this.publisher.reconnected();
    } else if (status.type === 'error') {
      this.#onServerError(status.error);
    }
  }

  #onServerError(cause: Error): void {
    const { publisher, subscriptions } = this;
    const refusal = parseRefusal(cause);
    switch (refusal.kind) {
      case 'publish':
        return publisher.refuse(refusal.subject, cause);
      case 'reply':
        return publisher.refuseReplies(cause);
      case 'subscribe':
        // The client has already told the subscriber, unless the server had to escape a name.
        if (!cause.message.includes('\\')) return;
        return subscriptions.forbid(
          ({ subject, queue }) => subject === refusal.subject && queue === refusal.queue,
          cause,
        );
      case 'revoked':
        return subscriptions.forbid((_, id) => id === refusal.id, cause);
      case 'subscriptionLimit':
        return subscriptions.limitReached();
      default:
        publisher.serverError = cause;
        if (refusal.kind === 'longLine') subscriptions.lineTooLong(publisher.maxNamesLength(), cause);
    }
  }

  #onClosed(reason: Error): void {
    for (const listener of this.listeners) listener.closed(reason);
    this.inboxes.failAll(reason);
    this.publisher.closed(reason);
  }
}

function messengerOf(replyTo: ReplyTarget): Messenger {
  if (replyTo instanceof Messenger) return replyTo;
  throw new IllegalArgumentError(`Message.replyTo must be a Messenger, not ${describe(replyTo)}.`);
}
