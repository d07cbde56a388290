import type { PendingCall } from '../../../binder/pending-call.js';
import type { Activity } from '../activity.js';
import type { Packet } from '../driver/driver.js';
import type { Handle } from '../kernel-binder.js';
import type { Cargo } from './marshaller.js';

/** One packet, from when it is made until the driver has answered it. */
export class Outgoing {
  readonly packet: Packet;
  readonly size: number;
  readonly #cargo: Cargo;
  readonly #activity: Activity;
  #unsent = true;

  constructor(cargo: Cargo, activity: Activity) {
    this.packet = cargo.packet;
    this.size = cargo.packet.memory.byteLength;
    this.#cargo = cargo;
    this.#activity = activity;
    activity.countUnsent(1, this.size);
  }

  /** Says that the driver has copied the packet. */
  submitted(): void {
    if (!this.#unsent) return;
    this.#unsent = false;
    this.#cargo.closeDescriptors();
    this.#activity.countUnsent(-1, this.size);
  }

  /** Says that the driver has answered, or that the packet will not be sent. */
  finish(): void {
    this.#cargo.release();
    this.submitted();
  }
}

/** A call to another process. It is two-way if it has a `call`. */
export class Request extends Outgoing {
  readonly target: Handle;
  /** Names the call in errors. */
  readonly subject: string;
  readonly call: PendingCall | undefined;
  /** Set once a thread has it. From then on, only the driver's answer may finish it. */
  hasThread = false;
  /** Set once the driver has accepted a one-way call, which is a moment before it leaves its queue. */
  delivered = false;
  /** The next in the queue that holds it. */
  next: Request | undefined;

  constructor(cargo: Cargo, activity: Activity, target: Handle, subject: string, call?: PendingCall) {
    super(cargo, activity);
    this.target = target;
    this.subject = subject;
    this.call = call;
  }
}

/** Requests in the order that they were made. */
export class RequestQueue {
  #first: Request | undefined;
  #last: Request | undefined;

  get first(): Request | undefined {
    return this.#first;
  }

  push(request: Request): void {
    if (this.#last) this.#last.next = request;
    else this.#first = request;
    this.#last = request;
  }

  shift(): Request | undefined {
    const request = this.#first;
    if (!request) return undefined;
    this.#first = request.next;
    if (!this.#first) this.#last = undefined;
    request.next = undefined;
    return request;
  }
}
