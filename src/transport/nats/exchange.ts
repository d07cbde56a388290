import type { Msg, NatsConnection, Status } from '@nats-io/transport-node';
import { describe } from '../../base/describe.js';
import { BadParcelableError, DeadObjectError, IllegalArgumentError } from '../../base/errors.js';
import { throwLater } from '../../base/timers.js';
import { deadObject } from '../../binder/abstract-binder.js';
import { requireBinder } from '../../binder/senders.js';
import type { Message, ReplyTarget } from '../../message/message.js';
import { Messenger } from '../../messenger/messenger.js';
import { type Asker, OpenRequest } from '../../messenger/open-request.js';
import type { HandlerPipe } from '../../pipe/handler-pipe.js';
import { checkMessage, type Pipe } from '../../pipe/pipe.js';
import { type Envelope, kindOf, seal, sealFailure, unseal } from './envelope.js';
import { Inboxes } from './inboxes.js';
import { Intake } from './intake.js';
import { connectionClosed, type Letter, Publisher } from './publisher.js';
import { parseRefusal } from './refusals.js';
import { failsWith, isJetStreamAck, Route } from './route.js';
import { faultOf } from './subject.js';
import { SubscriptionTable } from './subscription-table.js';
import { Warnings } from './warnings.js';
import { WeakValues } from './weak-values.js';

/** Follows the state of a connection. */
export interface Watcher {
  disconnected(): void;
  closed(reason: Error): void;
}

const exchanges = new WeakMap<NatsConnection, Exchange>();

/** Turns Messages into NATS messages and back, for all the pipes of one connection. It lives as long as that does. */
export class Exchange {
  readonly connection: NatsConnection;
  readonly outbox: Publisher;
  readonly subscriptions: SubscriptionTable;
  readonly inboxes: Inboxes;
  readonly watchers = new Set<Watcher>();
  /** The subject that stands for each `replyTo`, be its target here or behind NATS. */
  readonly #subjects = new WeakMap<Pipe, string>();
  /** The one Messenger of each subject that has arrived as a `replyTo`. */
  readonly #messengers = new WeakValues<Messenger>();
  /** For failures that belong to no pipe. */
  readonly #orphans = new Warnings();

  private constructor(connection: NatsConnection) {
    this.connection = connection;
    this.outbox = new Publisher(connection);
    this.subscriptions = new SubscriptionTable(connection, this.outbox);
    this.inboxes = new Inboxes(connection, this.subscriptions, (arrival) => this.#stray(arrival));
    if (!connection.isClosed()) this.#follow().catch(throwLater);
    void connection.closed().then((cause) => this.#closed(connectionClosed(cause)));
  }

  static of(connection: NatsConnection): Exchange {
    if (!exchanges.has(connection)) exchanges.set(connection, new Exchange(connection));
    return exchanges.get(connection)!;
  }

  /** Lets `pipe`, as a `replyTo`, be named by `subject`, so that answers go straight there. */
  name(pipe: Pipe, subject: string): void {
    this.#subjects.set(pipe, subject);
  }

  /** Publishes a copy of `message`, or throws. With `reported`, its route hears if no one takes it. */
  send(route: Route, message: Message, reported: boolean): void {
    checkMessage(message);
    this.outbox.checkOpen();
    const messenger = message.replyTo && messengerOf(message.replyTo);
    const known = messenger && this.#subjects.get(messenger.pipe);
    if (!known && messenger?.pipe instanceof OpenRequest) return this.#ask(route, message, messenger.pipe);
    const replyTo = messenger && (known ?? this.#reserveInbox(messenger));
    const payload = seal({ message, request: false, replyTo }, this.outbox.maxPayload);
    if (messenger) this.inboxes.listen();
    else if (reported) this.inboxes.listenForFailures(route.warnings);
    const { subject, fail } = route;
    this.outbox.post({ subject, reply: reported ? route.reports : undefined, payload, fail });
    if (messenger && !known) this.#openInbox(replyTo!, messenger, route.warnings);
  }

  /** Gives `intake` the Message in `arrival`. A failure goes to `warnings`, and to the sender. Never throws. */
  deliver(arrival: Msg, intake: Intake, warnings: Warnings): void {
    try {
      intake.checkRoom(arrival.data.length);
      const envelope = unseal(arrival.data, arrival.subject);
      const { message, open } = this.#address(envelope, arrival, intake.queue, warnings);
      intake.take(message, envelope.size, open);
    } catch (error) {
      warnings.add(error);
      this.#turnDown(arrival, error, warnings);
    }
  }

  /** Publishes `message` with an inbox that lasts until `request` ends. */
  #ask({ subject, warnings }: Route, message: Message, request: OpenRequest): void {
    const { inboxes, outbox, watchers } = this;
    inboxes.checkRoom();
    const reply = inboxes.nextSubject();
    const payload = seal({ message, request: true, replyTo: null }, outbox.maxPayload);
    const fail = (error: unknown): void => void request.fail(error);
    const letter: Letter = { subject, reply, payload, fail };
    inboxes.listen();
    outbox.post(letter);

    const watcher: Watcher = {
      disconnected() {
        if (outbox.holds(letter)) return;
        fail(outbox.broken(`A request to ${subject} may have been handled.`));
      },
      closed: fail,
    };
    const isOpen = request.onEnd((answered) => {
      inboxes.close(reply);
      watchers.delete(watcher);
      if (!answered) outbox.withdraw(letter);
    });
    if (!isOpen) return;
    watchers.add(watcher);
    inboxes.open(reply, {
      fail,
      receive: (arrival) => {
        if (failsWith(arrival, subject, fail) || isJetStreamAck(arrival)) return;
        try {
          const answer = unseal(arrival.data, `the inbox of a request to ${subject}`);
          request.send(this.#address(answer, arrival, undefined, warnings).message);
        } catch (error) {
          // Another program may reply on the same subject, before the answer comes.
          if (kindOf(arrival.data) === 'foreign') warnings.add(error);
          else fail(error);
        }
      },
    });
  }

  /** A subject for the answers to `messenger`. Throws if they could not be delivered. */
  #reserveInbox(messenger: Messenger): string {
    const { death } = requireBinder(messenger, 'A replyTo');
    if (death) throw deadObject('Using a Messenger as replyTo', death);
    this.inboxes.checkRoom();
    return this.inboxes.nextSubject();
  }

  /** No one says when the last holder of a `replyTo` has let go, so its inbox lasts until it dies. */
  #openInbox(subject: string, messenger: Messenger, warnings: Warnings): void {
    const intake = new Intake(messenger.pipe, 'A replyTo');
    const close = (): void => {
      stopWatching();
      this.inboxes.close(subject);
      this.#subjects.delete(messenger.pipe);
    };
    const stopWatching = requireBinder(messenger, 'A replyTo').watchDeath(close);
    this.name(messenger.pipe, subject);
    this.inboxes.open(subject, {
      receive: (arrival) => this.deliver(arrival, intake, warnings),
      fail(error) {
        close();
        if (!(error instanceof DeadObjectError)) warnings.add(error);
      },
    });
  }

  /** Gives a message that has arrived its `replyTo`. For a request, that is the pipe which is returned. */
  #address(
    { message, request, replyTo }: Envelope,
    arrival: Msg,
    queue: HandlerPipe | undefined,
    warnings: Warnings,
  ): { message: Message; open?: OpenRequest } {
    if (!request) {
      if (replyTo !== null) message.replyTo = this.#messengerAt(replyTo, warnings);
      return { message };
    }
    const { reply = '', subject } = arrival;
    const fault = faultOf(reply);
    if (fault) throw new BadParcelableError(`The reply subject of a request on ${subject} ${fault}.`);
    const route = new Route(this, reply, warnings);
    const asker: Asker = {
      // An answer that comes after its asker gave up is no loss, so nothing is to be reported.
      answer: (answer) => this.send(route, answer, false),
      fail: (error) => this.#sendBack(reply, error, warnings),
      warn: route.fail,
    };
    const open = new OpenRequest(asker, queue);
    this.name(open, reply);
    message.replyTo = new Messenger(open);
    return { message, open };
  }

  #messengerAt(subject: string, warnings: Warnings): Messenger {
    const known = this.#messengers.get(subject);
    if (known) return known;
    const route = new Route(this, subject, warnings);
    this.name(route, subject);
    return this.#messengers.add(subject, new Messenger(route));
  }

  /** Tells the sender of `arrival` that it was not delivered. Other programs' messages get no answer. */
  #turnDown({ data, reply }: Msg, error: unknown, warnings: Warnings): void {
    if (reply && kindOf(data) === 'message' && !faultOf(reply)) this.#sendBack(reply, error, warnings);
  }

  #sendBack(subject: string, error: unknown, warnings: Warnings): void {
    const fail = (failure: unknown): void => warnings.add(failure);
    try {
      this.outbox.post({
        subject,
        reply: undefined,
        payload: sealFailure(error, this.outbox.maxPayload),
        fail,
      });
    } catch (failure) {
      fail(failure);
    }
  }

  /** Turns down what comes for a `replyTo` that has died. A late answer to a request is dropped. */
  #stray(arrival: Msg): void {
    if (!arrival.reply) return;
    const error = new DeadObjectError(`The replyTo at ${arrival.subject} takes no more answers.`);
    this.#turnDown(arrival, error, this.#orphans);
  }

  async #follow(): Promise<void> {
    for await (const status of this.connection.status()) this.#changed(status);
  }

  #changed(status: Status): void {
    // A connection that was down already when its first pipe was made shows only its attempts.
    if ((status.type === 'disconnect' || status.type === 'reconnecting') && this.outbox.online) {
      for (const watcher of this.watchers) watcher.disconnected();
      this.outbox.disconnected();
    } else if (status.type === 'reconnect') {
      this.subscriptions.reconnected();
      this.inboxes.reconnected();
      this.outbox.reconnected();
    } else if (status.type === 'error') {
      this.#refused(status.error);
    }
  }

  #refused(cause: Error): void {
    const { outbox, subscriptions } = this;
    const refusal = parseRefusal(cause);
    switch (refusal.kind) {
      case 'publish':
        return outbox.refuse(refusal.subject, cause);
      case 'reply':
        return outbox.refuseReplies(cause);
      case 'subscribe':
        // The client has told the subscriber itself, unless the server had to escape a name.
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
        outbox.hangUpReason = cause;
        if (refusal.kind === 'longLine') subscriptions.lineTooLong(outbox.longestNames(), cause);
    }
  }

  #closed(reason: Error): void {
    for (const watcher of this.watchers) watcher.closed(reason);
    this.inboxes.failAll(reason);
    this.outbox.closed(reason);
  }
}

function messengerOf(replyTo: ReplyTarget): Messenger {
  if (replyTo instanceof Messenger) return replyTo;
  throw new IllegalArgumentError(`Message.replyTo must be a Messenger, not ${describe(replyTo)}.`);
}
