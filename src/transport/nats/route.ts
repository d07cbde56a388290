import type { Msg } from '@nats-io/transport-node';
import { RemoteError } from '../../base/errors.js';
import type { WaitOptions } from '../../base/wait.js';
import type { Message } from '../../message/message.js';
import type { Pipe } from '../../pipe/pipe.js';
import { decodeFailure, kindOf } from './envelope.js';
import type { Inbox, Inboxes } from './inboxes.js';
import type { Publisher } from './publisher.js';
import type { Warnings } from './warnings.js';

/** The status with which the server answers a message that has no subscriber. */
const NO_RESPONDERS = 503;

/** What a route needs of its connection's `Bridge`. */
interface RouteHost {
  readonly publisher: Publisher;
  readonly inboxes: Inboxes;
  send(route: Route, message: Message, reportFailures: boolean): void;
}

/** The pipe to one subject. It is also the inbox for failureSubject that its one-way messages were not delivered. */
export class Route implements Pipe, Inbox {
  readonly #bridge: RouteHost;
  readonly subject: string;
  readonly warnings: Warnings;
  #failureSubject: string | undefined;

  constructor(bridge: RouteHost, subject: string, warnings: Warnings) {
    this.#bridge = bridge;
    this.subject = subject;
    this.warnings = warnings;
  }

  /** The reply subject of this route's one-way messages, to which their failures are sent. */
  get failureSubject(): string {
    return (this.#failureSubject ??= this.#bridge.inboxes.openWeakly(this));
  }

  send(message: Message): void {
    this.#bridge.send(this, message, true);
  }

  needsDrain(): boolean {
    return this.#bridge.publisher.needsDrain();
  }

  drain(options?: WaitOptions): Promise<void> {
    return this.#bridge.publisher.confirm('drain()', options);
  }

  /** Warns of a failure. Any other reply is some other subscriber's acknowledgement, such as JetStream's. */
  receive(msg: Msg): void {
    handleFailure(msg, this.subject, this.fail);
  }

  readonly fail = (error: unknown): void => this.warnings.add(error);
}

/** If `msg` says that a message for `subject` has failed, gives `fail` the reason and returns true. */
export function handleFailure(msg: Msg, subject: string, fail: (failure: unknown) => void): boolean {
  if (kindOf(msg.data) === 'failure') fail(decodeFailure(msg.data));
  else if (statusOf(msg) !== NO_RESPONDERS) return false;
  else fail(new RemoteError(`No one subscribes to ${subject}.`, { code: 'NO_RESPONDERS' }));
  return true;
}

/** Whether `msg` is JetStream's acknowledgement that it has stored a message. */
export function isJetStreamAck(msg: Msg): boolean {
  if (kindOf(msg.data) !== 'foreign') return false;
  try {
    const { stream, seq, error } = msg.json<Record<string, unknown>>();
    return typeof stream === 'string' && typeof seq === 'number' && !error;
  } catch {
    return false;
  }
}

function statusOf(msg: Msg): number | undefined {
  try {
    return msg.data.length === 0 ? msg.headers?.code : undefined;
  } catch {
    // Headers that the client cannot parse are not the server's.
    return undefined;
  }
}
