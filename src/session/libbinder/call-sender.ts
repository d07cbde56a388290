import type { Caller } from '../../base/caller.js';
import { RemoteError } from '../../base/errors.js';
import { LinkedList } from '../../base/linked-list.js';
import type { WaitOptions } from '../../base/wait.js';
import { deadObject } from '../../binder/abstract-binder.js';
import { currentCall } from '../../binder/call-context.js';
import { FLAG_ONEWAY, PING_TRANSACTION } from '../../binder/codes.js';
import { FlowControl, warnOfLoss } from '../../binder/flow-control.js';
import { type Operation, PendingCall } from '../../binder/pending-call.js';
import { errorOfStatus, STATUS } from '../../binder/status.js';
import type { Transaction } from '../../binder/transaction.js';
import type { Layout } from '../../parcel/layout/layout.js';
import { Parcel } from '../../parcel/parcel.js';
import type { Carrier } from '../binder-proxy.js';
import { FrameBuffer } from '../frame-buffer.js';
import { HEADER_SIZE, wordAt } from '../frames.js';
import { protocolError } from '../protocol-error.js';
import type { Import } from '../reference-table.js';
import { Incoming, Outgoing } from './open-calls.js';
import type { PooledConnection } from './pooled-connection.js';
import { Reminders } from './reminders.js';
import { Route } from './route.js';
import type { SessionParts } from './session-parts.js';
import { ONEWAY_NUMBER_AT, SESSION_ADDRESS, truncated } from './wire-version.js';

type Target = Import<Route>;

/** When the links hold this much that the system has not taken, senders are asked to wait. */
const HIGH_WATER = 128 * 1024;
/** Encoded calls share blocks of memory of this size. */
const BLOCK_SIZE = 16 * 1024;

const REMINDER: Operation<void> = {
  name: 'Asking for an acknowledgement',
  flags: 0,
  read: (reply) => reply.recycle(),
};

/** The calls that this side makes: finds each a connection, or keeps it until there is one, and reads the replies. */
export class CallSender implements Carrier<Target> {
  readonly layout: Layout;
  readonly caller: Caller;
  readonly platformVersion: string | undefined;
  readonly #wire: SessionParts;
  readonly #frames = new FrameBuffer();
  /** Two lines, so that a one-way call can use a connection that no two-way call can, and the reverse. */
  readonly #oneways = new LinkedList<Outgoing>();
  readonly #calls = new LinkedList<Outgoing>();
  readonly #flow = new FlowControl();
  /** The objects that have not acknowledged all their one-way calls. */
  readonly #unacknowledged = new Set<Target>();
  /** The next one-way number of released objects, by id. If one arrives again, its owner is still counting. */
  readonly #numbers = new Map<number, number>();
  readonly #reminders: Reminders | undefined;
  #order = 0;
  #openCalls = 0;
  /** Why no more calls are taken. */
  #refusal: Error | undefined;

  constructor(wire: SessionParts, platformVersion: string | undefined) {
    this.layout = wire.dialect.layout;
    this.caller = wire.caller;
    this.platformVersion = platformVersion;
    this.#wire = wire;
    if (wire.dialect.version < 2) this.#reminders = new Reminders((target) => this.#remind(target));
  }

  get openCalls(): number {
    return this.#openCalls;
  }

  get unsentBytes(): number {
    return this.#flow.bytes + this.#backlog;
  }

  /** Whether the peer has acknowledged every one-way call. */
  get acknowledged(): boolean {
    return this.#unacknowledged.size === 0;
  }

  translate(transaction: Transaction): void {
    this.#wire.translate(transaction, this.layout);
  }

  send(target: Target, code: number, data: Parcel, _flags: number, subject: string): void {
    const cause = this.#causeHere();
    this.#checkOpen(subject, false);
    this.#oneways.push(this.#encode(target, code, data, subject, undefined));
    if (cause) cause.sendsOneways = true;
    this.pump();
  }

  call(
    target: Target | undefined,
    code: number,
    data: Parcel,
    call: PendingCall,
    options?: WaitOptions,
  ): void {
    const cause = this.#causeHere();
    const { name } = call.operation;
    this.#checkOpen(name, cause !== undefined);
    let outgoing: Outgoing | undefined = undefined;
    if (options) call.watch(options, () => outgoing && this.#withdraw(outgoing));
    outgoing = this.#encode(target, code, data, name, call);
    this.#openCalls++;
    (cause?.nested ?? this.#calls).push(outgoing);
    const strand = cause && this.#wire.strands.find(({ top }) => top === cause);
    if (strand) this.#wire.advance(strand);
    else this.pump();
  }

  needsDrain({ state }: Target): boolean {
    return Boolean(state?.waiting) || this.#backlog >= HIGH_WATER;
  }

  drain(target: Target, options?: WaitOptions): Promise<void> {
    return this.#flow.drain(() => !target.state?.waiting && this.#backlog === 0, options);
  }

  warn(warning: Error): void {
    this.#wire.warn(warning);
  }

  /** Writes the calls for which there is a connection, oldest first. */
  pump(): void {
    for (;;) {
      const oneway = this.#oneways.first;
      const call = this.#calls.first;
      const forOneway = oneway && this.#strandForOneway(oneway.target!);
      const forCall = call && this.#strandForCall(call.target);
      if (forOneway && !(forCall && call.order < oneway.order)) this.write(oneway, forOneway);
      else if (forCall) this.write(call, forCall);
      else return;
    }
  }

  /** Moves a waiting call to `strand`, on which it must be this side's turn. */
  write(outgoing: Outgoing, strand: PooledConnection): void {
    const { target } = outgoing;
    const route = target?.state;
    const frame = this.#leaveLine(outgoing);
    const { writer } = strand;
    this.#wire.payments.payOn(strand);
    const start = writer.length;
    writer.append(frame, 0, frame.length);
    if (outgoing.call) {
      strand.stack.push(outgoing);
      route?.named();
    } else if (route) {
      // Only now is the number certain to be used. The peer would wait for a skipped one for ever.
      const number = route.number(strand);
      writer.view.setUint32(start + ONEWAY_NUMBER_AT, number, true);
      writer.view.setUint32(start + ONEWAY_NUMBER_AT + 4, number / 2 ** 32, true);
      route.held--;
      this.#unacknowledged.add(target);
      this.#reminders?.watch(target);
    }
    this.#wire.written(strand, outgoing.binders);
  }

  /** Handles a REPLY. */
  reply(strand: PooledConnection, bytes: DataView, start: number, end: number, owned: boolean): void {
    const { top } = strand;
    if (!(top instanceof Outgoing) || !top.call) throw protocolError('sent a reply that no call awaits');
    const { call, target } = top;
    const wire = this.#wire;
    if (end - start < HEADER_SIZE + 4) throw truncated();
    const status = wordAt(bytes, start + HEADER_SIZE) | 0;
    const read = status === 0 && !call.settled;
    const reply = wire.dialect.readParcel(bytes, start, end, owned, read ? wire : this.#discarding);
    strand.stack.pop();
    top.answered = true;
    if (!call.settled) this.#openCalls--;
    if (target?.state) target.state.held--;
    wire.advance(strand);
    if (status === 0) {
      call.answer(reply);
      return;
    }
    reply.recycle();
    if (target && call.operation !== REMINDER) this.#reminders?.watch(target);
    const failure = errorOfStatus(status, call.operation.name);
    call.rejectAsThrown(failure);
    if (status === STATUS.DEAD_OBJECT) {
      target?.weak?.deref()?.die(failure);
      target?.drop();
    }
  }

  /** Notes that the peer has paid back some of what `target` was sent. */
  paid(target: Target): void {
    const route = target.state;
    if (route && target.sent <= route.held && this.#unacknowledged.delete(target)) route.acknowledged();
    this.pump();
  }

  /** Lets waiting senders look again, as bytes have left the process. */
  progressed(): void {
    this.#flow.wake();
  }

  /** Remembers what must outlast the entry of an object that has left the table. */
  forget({ id, state }: Target): void {
    if (!state?.nextNumber) return;
    const numbers = this.#numbers;
    // An address returns only if it was on its way at the release, so the older half can go.
    if (numbers.size >= this.#wire.settings.maxReferences + 2) {
      for (const old of [...numbers.keys()].slice(0, numbers.size / 2)) numbers.delete(old);
    }
    numbers.set(id, state.nextNumber);
  }

  /** Refuses new calls, and resolves when all that was sent has left the process, or was dropped. */
  finish(refusal: Error): Promise<void> {
    this.#refusal ??= refusal;
    if (this.#reminders) this.#reminders.closing = true;
    return this.#flow.flush(() => this.unsentBytes === 0);
  }

  /** Fails everything, at the session's end. Returns the warning for one-way calls that were lost, if any were. */
  end(reason: Error): Error | undefined {
    this.#refusal = reason;
    this.#reminders?.stop();
    const open = this.#wire.strands.flatMap(({ stack }) => stack.splice(0));
    const nested = open.flatMap((call) => (call instanceof Incoming ? call.nested : []));
    const calls = open.filter((call) => call instanceof Outgoing);
    for (const line of [this.#calls, this.#oneways, ...nested]) {
      for (let outgoing; (outgoing = line.first); calls.push(outgoing)) this.#leaveLine(outgoing);
    }
    let lost = 0;
    for (const { call } of calls) {
      if (call) call.reject(deadObject(call.operation.name, reason));
      else lost++;
    }
    this.#openCalls = 0;
    this.#unacknowledged.clear();
    this.#flow.abandon(reason);
    return warnOfLoss(lost, reason, (loss) => this.warn(loss));
  }

  /** Counts the binders of a reply that no one will read, and frees them. */
  readonly #discarding = {
    reserve: () => undefined,
    receive: (owner: number, id: number, stability: number) =>
      owner === this.#wire.table.role
        ? this.#wire.receive(owner, id, stability)
        : this.#wire.table.discard(owner, id, stability),
  };

  get #backlog(): number {
    let bytes = 0;
    for (const strand of this.#wire.strands) bytes += strand.unsentBytes;
    return bytes;
  }

  /** The unanswered call of this peer's for which the running code works, directly or through other sessions. */
  #causeHere(): Incoming | undefined {
    for (let call = currentCall(); call instanceof Incoming && !call.writeReply; call = call.cause) {
      const candidate = call;
      if (this.#wire.strands.some(({ stack }) => stack.includes(candidate))) return candidate;
    }
    return undefined;
  }

  #checkOpen(subject: string, nested: boolean): void {
    if (this.#refusal) throw deadObject(subject, this.#refusal);
    if (nested || this.#wire.strands.some(({ calling }) => calling)) return;
    throw new RemoteError(
      `${subject} failed: the libbinder client has opened no connection for it, and so takes only two-way calls that are made while it awaits a reply. Have it call setMaxIncomingThreads(1).`,
      { code: 'WOULD_BLOCK' },
    );
  }

  /** Makes a call ready to wait, or throws with nothing changed. */
  #encode(
    target: Target | undefined,
    code: number,
    data: Parcel,
    subject: string,
    call: PendingCall | undefined,
  ): Outgoing {
    const { dialect, settings, table } = this.#wire;
    const parcel = data.inLayout(this.layout);
    const size = dialect.measureTransact(subject, parcel);
    const backlog = this.#backlog;
    // One transaction always fits, whatever the limits are, and so does the one reminder.
    if (this.#flow.bytes + backlog > 0 && call?.operation !== REMINDER)
      this.#flow.checkRoom(subject, backlog + size, settings);
    const binders = table.sendAll(parcel);

    const frames = this.#frames;
    if (this.#flow.messages === 0 && frames.bytes.length === BLOCK_SIZE) frames.length = 0;
    if (frames.length + size > frames.bytes.length) frames.renew(Math.max(size, BLOCK_SIZE));
    const start = dialect.writeTransact(
      frames,
      target ?? SESSION_ADDRESS,
      code,
      call ? 0 : FLAG_ONEWAY,
      parcel,
      binders,
    );
    if (parcel !== data) parcel.recycle();
    if (target) {
      const route = this.#routeOf(target);
      target.sent++;
      route.held++;
      route.waiting++;
    }
    this.#flow.add(size);
    const cause = call && (currentCall() as Incoming | undefined);
    return new Outgoing(
      this.#order++,
      target,
      frames.bytes.subarray(start, start + size),
      binders,
      call,
      cause,
    );
  }

  /** Pings `target` behind all its one-way calls. Ahead of one, the ping would free an object that has calls parked. */
  #remind(target: Target): Promise<unknown> | undefined {
    const { home, gathered, waiting } = this.#routeOf(target);
    const strand = this.#strandForCall(target);
    if (!strand || (home && strand !== home) || !gathered || waiting > 0) return undefined;
    const call = new PendingCall(REMINDER);
    const empty = Parcel.withLayout(this.layout);
    const outgoing = this.#encode(target, PING_TRANSACTION, empty, REMINDER.name, call as PendingCall);
    empty.recycle();
    this.#openCalls++;
    this.write(outgoing, strand);
    return call.promise;
  }

  #routeOf(target: Target): Route {
    if (!target.state) {
      target.state = new Route(this.#numbers.get(target.id) ?? 0);
      this.#numbers.delete(target.id);
    }
    return target.state;
  }

  #strandForOneway(target: Target): PooledConnection | undefined {
    const route = this.#routeOf(target);
    if (!route.hasRoom(!this.#unacknowledged.has(target))) return undefined;
    const home = route.home as PooledConnection | undefined;
    return home?.takesOneways ? home : this.#wire.strands.find(({ takesOneways }) => takesOneways);
  }

  /** Behind the target's one-way calls if that can be done, so that it does not overtake them. */
  #strandForCall(target: Target | undefined): PooledConnection | undefined {
    const home = target?.state?.home as PooledConnection | undefined;
    return home?.idle ? home : this.#wire.strands.find(({ idle }) => idle);
  }

  /** Takes back a call whose caller has given up. Once it is written, it holds its connection until the REPLY. */
  #withdraw(outgoing: Outgoing): void {
    this.#openCalls--;
    if (!outgoing.list) return;
    const { target, binders } = outgoing;
    this.#leaveLine(outgoing);
    if (target?.state) target.state.held--;
    for (const entry of target ? [...binders, target] : binders) this.#wire.table.unsend(entry);
    this.#flow.wake();
  }

  #leaveLine(outgoing: Outgoing): Uint8Array {
    const frame = outgoing.frame!;
    outgoing.list?.remove(outgoing);
    outgoing.frame = undefined;
    if (outgoing.target?.state) outgoing.target.state.waiting--;
    this.#flow.remove(frame.length);
    return frame;
  }
}
