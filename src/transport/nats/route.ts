import type { Msg } from '@nats-io/transport-node';
import { RemoteError } from '../../base/errors.js';
import type { WaitOptions } from '../../base/wait.js';
import type { Message } from '../../message/message.js';
import type { Pipe } from '../../pipe/pipe.js';
import { kindOf, unsealFailure } from './envelope.js';
import type { Inbox, Inboxes } from './inboxes.js';
import type { Publisher } from './publisher.js';
import type { Warnings } from './warnings.js';

/** The status with which the server answers a message that has no subscriber. */
const NO_RESPONDERS = 503;

/** What a route needs of its connection's `Exchange`. */
interface Sender {
  readonly outbox: Publisher;
  readonly inboxes: Inboxes;
  send(route: Route, message: Message, reported: boolean): void;
}

/** The pipe to one subject. It is also the inbox that hears why a one-way message to there was not delivered. */
export class Route implements Pipe, Inbox {
  readonly #exchange: Sender;
  readonly subject: string;
  readonly warnings: Warnings;
  #reports: string | undefined;

  constructor(exchange: Sender, subject: string, warnings: Warnings) {
    this.#exchange = exchange;
    this.subject = subject;
    this.warnings = warnings;
  }

  /** The subject of this inbox. */
  get reports(): string {
    return (this.#reports ??= this.#exchange.inboxes.openWeakly(this));
  }

  send(message: Message): void {
    this.#exchange.send(this, message, true);
  }

  needsDrain(): boolean {
    return this.#exchange.outbox.needsDrain();
  }

  drain(options?: WaitOptions): Promise<void> {
    return this.#exchange.outbox.confirm('drain()', options);
  }

  /** Anything but a failure is some other subscriber's acknowledgement, such as JetStream's. */
  receive(arrival: Msg): void {
    failsWith(arrival, this.subject, (failure) => this.warnings.add(failure));
  }

  readonly fail = (error: Error): void => this.warnings.add(error);
}

/** If `arrival` says that a message for `subject` has failed, gives `fail` the reason and returns true. */
export function failsWith(arrival: Msg, subject: string, fail: (failure: unknown) => void): boolean {
  if (kindOf(arrival.data) === 'failure') fail(unsealFailure(arrival.data));
  else if (statusOf(arrival) !== NO_RESPONDERS) return false;
  else fail(new RemoteError(`No one subscribes to ${subject}.`, { code: 'NO_RESPONDERS' }));
  return true;
}

/** Whether `arrival` is a stream's word that it has stored a message. */
export function isJetStreamAck(arrival: Msg): boolean {
  if (kindOf(arrival.data) !== 'foreign') return false;
  try {
    const { stream, seq, error } = arrival.json<Record<string, unknown>>();
    return typeof stream === 'string' && typeof seq === 'number' && !error;
  } catch {
    return false;
  }
}

function statusOf(arrival: Msg): number | undefined {
  try {
    return arrival.data.length === 0 ? arrival.headers?.code : undefined;
  } catch {
    // Headers that the client cannot parse are not the server's.
    return undefined;
  }
}
