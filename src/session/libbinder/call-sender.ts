import type { Caller } from '../../base/caller.js';
import { RemoteError } from '../../base/errors.js';
import { LinkedList } from '../../base/linked-list.js';
import type { WaitOptions } from '../../base/wait.js';
import { deadObject } from '../../binder/abstract-binder.js';
import { currentCall } from '../../binder/call-context.js';
import { FLAG_ONEWAY, PING_TRANSACTION } from '../../binder/codes.js';
import { FlowControl, warnOfLoss } from '../../binder/flow-control.js';
import { LINK_HIGH_WATER } from '../../binder/limits.js';
import { type Operation, PendingCall } from '../../binder/pending-call.js';
import { errorOfStatus, STATUS } from '../../binder/status.js';
import type { Transaction } from '../../binder/transaction.js';
import type { Layout } from '../../parcel/layout/layout.js';
import { Parcel } from '../../parcel/parcel.js';
import type { ProxySender } from '../binder-proxy.js';
import { FrameBuffer } from '../frame-buffer.js';
import { HEADER_SIZE, ONEWAY_NUMBER_AT, wordAt } from '../frames.js';
import { protocolError, truncatedFrame } from '../protocol-error.js';
import type { Import } from '../reference-table.js';
import { AckPinger } from './ack-pinger.js';
import { IncomingCall, OutgoingCall } from './open-calls.js';
import type { PooledConnection } from './pooled-connection.js';
import { Route } from './route.js';
import type { SessionContext } from './session-context.js';
import { SESSION_ADDRESS } from './wire-version.js';

type Target = Import<Route>;

/** Encoded calls share blocks of memory of this size. */
const BLOCK_SIZE = 16 * 1024;

const ACK_PING: Operation<void> = {
  name: 'Asking for an acknowledgement',
  flags: 0,
  read: (reply) => reply.recycle(),
};

/** The calls that this side makes: finds each a connection, or queues it until one is free, and reads the replies. */
export class CallSender implements ProxySender<Target> {
  readonly layout: Layout;
  readonly caller: Caller;
  readonly platformVersion: string | undefined;
  readonly #context: SessionContext;
  readonly #frames = new FrameBuffer();
  /** Two queues, so that a one-way call can use a connection that no two-way call can, and the reverse. */
  readonly #oneways = new LinkedList<OutgoingCall>();
  readonly #calls = new LinkedList<OutgoingCall>();
  readonly #flow = new FlowControl();
  /** The objects that have not acknowledged all their one-way calls. */
  readonly #unacknowledged = new Set<Target>();
  /** The next one-way number of released objects, by id. If one arrives again, the peer expects its numbering to go on. */
  readonly #numbers = new Map<number, number>();
  readonly #pinger: AckPinger | undefined;
  #order = 0;
  #openCalls = 0;
  /** Why new calls are refused, once they are. */
  #refusal: Error | undefined;

  constructor(context: SessionContext, platformVersion: string | undefined) {
    this.layout = context.wire.layout;
    this.caller = context.caller;
    this.platformVersion = platformVersion;
    this.#context = context;
    if (context.wire.version < 2) this.#pinger = new AckPinger((target) => this.#pingForAck(target));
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
    this.#context.translate(transaction, this.layout);
  }

  send(target: Target, code: number, data: Parcel, _flags: number, subject: string): void {
    const cause = this.#servedCall();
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
    const cause = this.#servedCall();
    const { name } = call.operation;
    this.#checkOpen(name, cause !== undefined);
    let outgoing: OutgoingCall | undefined = undefined;
    if (options) call.watch(options, () => outgoing && this.#withdraw(outgoing));
    outgoing = this.#encode(target, code, data, name, call);
    this.#openCalls++;
    (cause?.nested ?? this.#calls).push(outgoing);
    const connection = cause && this.#context.connections.find(({ top }) => top === cause);
    if (connection) this.advance(connection);
    else this.pump();
  }

  needsDrain({ state }: Target): boolean {
    return Boolean(state?.waiting) || this.#backlog >= LINK_HIGH_WATER;
  }

  drain(target: Target, options?: WaitOptions): Promise<void> {
    return this.#flow.drain(() => !target.state?.waiting && this.#backlog === 0, options);
  }

  warn(warning: Error): void {
    this.#context.warn(warning);
  }

  /** Writes the calls for which there is a connection, oldest first. */
  pump(): void {
    for (;;) {
      const oneway = this.#oneways.first;
      const call = this.#calls.first;
      const forOneway = oneway && this.#connectionForOneway(oneway.target!);
      const forCall = call && this.#connectionForCall(call.target);
      if (forOneway && !(forCall && call.order < oneway.order)) this.#write(oneway, forOneway);
      else if (forCall) this.#write(call, forCall);
      else return;
    }
  }

  /** Writes what has become possible on `connection`, after either side has answered a call on it. */
  advance(connection: PooledConnection): void {
    const { top } = connection;
    if (top instanceof IncomingCall) {
      if (top.sendsOneways) this.pump();
      if (top.nested.first) {
        this.#write(top.nested.first, connection);
      } else if (top.writeReply) {
        connection.stack.pop();
        top.writeReply();
      }
    }
    this.pump();
  }

  /** Handles a REPLY. */
  reply(connection: PooledConnection, bytes: DataView, start: number, end: number, owned: boolean): void {
    const { top } = connection;
    if (!(top instanceof OutgoingCall) || !top.call) throw protocolError('sent a reply that no call awaits');
    const { call, target } = top;
    const { wire, binders } = this.#context;
    if (end - start < HEADER_SIZE + 4) throw truncatedFrame();
    const status = wordAt(bytes, start + HEADER_SIZE) | 0;
    const read = status === 0 && !call.settled;
    const reply = wire.readParcel(bytes, start, end, owned, read ? binders : binders.discarding);
    connection.stack.pop();
    top.answered = true;
    if (!call.settled) this.#openCalls--;
    if (target?.state) target.state.held--;
    this.advance(connection);
    if (status === 0) {
      call.answer(reply);
      return;
    }
    reply.recycle();
    if (target && call.operation !== ACK_PING) this.#pinger?.watch(target);
    const failure = errorOfStatus(status, call.operation.name);
    call.rejectAsThrown(failure);
    if (status === STATUS.DEAD_OBJECT) {
      target?.weak?.deref()?.die(failure);
      target?.drop();
    }
  }

  /** Handles a DEC_STRONG for one of the peer's own objects, which acknowledges calls to it. */
  releasedByPeer(target: Target): void {
    const route = target.state;
    if (route && target.sent <= route.held && this.#unacknowledged.delete(target)) route.acknowledged();
    this.pump();
  }

  /** Checks `drain` and `close` again, after bytes have left the process. */
  wakeWaiters(): void {
    this.#flow.wake();
  }

  /** Remembers the next one-way number of an object that has left the table. */
  forget({ id, state }: Target): void {
    if (!state?.nextNumber) return;
    const numbers = this.#numbers;
    // An address arrives again only if it was in flight during its release, so the older half can go.
    if (numbers.size >= this.#context.settings.maxReferences + 2) {
      for (const old of [...numbers.keys()].slice(0, numbers.size / 2)) numbers.delete(old);
    }
    numbers.set(id, state.nextNumber);
  }

  /** Refuses new calls, and resolves when all that was sent has left the process, or was dropped. */
  finish(refusal: Error): Promise<void> {
    this.#refusal ??= refusal;
    if (this.#pinger) this.#pinger.closing = true;
    return this.#flow.flush(() => this.unsentBytes === 0);
  }

  /** Fails everything, at the session's end. Returns the warning for one-way calls that were lost, if any were. */
  end(reason: Error): Error | undefined {
    this.#refusal = reason;
    this.#pinger?.stop();
    const open = this.#context.connections.flatMap(({ stack }) => stack.splice(0));
    const nested = open.flatMap((call) => (call instanceof IncomingCall ? call.nested : []));
    const calls = open.filter((call) => call instanceof OutgoingCall);
    for (const queue of [this.#calls, this.#oneways, ...nested]) {
      for (let outgoing; (outgoing = queue.first); calls.push(outgoing)) this.#dequeue(outgoing);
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

  get #backlog(): number {
    let bytes = 0;
    for (const connection of this.#context.connections) bytes += connection.unsentBytes;
    return bytes;
  }

  /** This peer's unanswered call that the running code is serving, directly or through other sessions. */
  #servedCall(): IncomingCall | undefined {
    for (let call = currentCall(); call instanceof IncomingCall && !call.writeReply; call = call.cause) {
      const candidate = call;
      if (this.#context.connections.some(({ stack }) => stack.includes(candidate))) return candidate;
    }
    return undefined;
  }

  #checkOpen(subject: string, nested: boolean): void {
    if (this.#refusal) throw deadObject(subject, this.#refusal);
    if (nested || this.#context.connections.some(({ calling }) => calling)) return;
    throw new RemoteError(
      `${subject} failed: the libbinder client has opened no connection for it, and so takes only two-way calls that are made while it awaits a reply. Have it call setMaxIncomingThreads(1).`,
      { code: 'WOULD_BLOCK' },
    );
  }

  /** Moves a waiting call to `connection`, on which it must be this side's turn. */
  #write(outgoing: OutgoingCall, connection: PooledConnection): void {
    const { target } = outgoing;
    const route = target?.state;
    const frame = this.#dequeue(outgoing);
    const { writer } = connection;
    this.#context.releases.writeTo(connection);
    const body = writer.length + HEADER_SIZE;
    writer.append(frame, 0, frame.length);
    if (outgoing.call) {
      connection.stack.push(outgoing);
      route?.named();
    } else if (route) {
      // Number the call only now that it is certain to be sent. The peer would wait forever for a skipped one.
      const number = route.takeNumber(connection);
      writer.view.setUint32(body + ONEWAY_NUMBER_AT, number, true);
      writer.view.setUint32(body + ONEWAY_NUMBER_AT + 4, number / 2 ** 32, true);
      route.held--;
      this.#unacknowledged.add(target);
      this.#pinger?.watch(target);
    }
    connection.commit(outgoing.binders);
  }

  /** Encodes a call and counts it as waiting, or throws with nothing changed. */
  #encode(
    target: Target | undefined,
    code: number,
    data: Parcel,
    subject: string,
    call: PendingCall | undefined,
  ): OutgoingCall {
    const { wire, settings, table } = this.#context;
    const parcel = data.inLayout(this.layout);
    const size = wire.measureTransact(subject, parcel);
    const backlog = this.#backlog;
    // One transaction always fits, whatever the limits are, and so does an acknowledgement ping.
    if (this.#flow.bytes + backlog > 0 && call?.operation !== ACK_PING)
      this.#flow.checkRoom(subject, backlog + size, settings);
    const binders = table.sendAll(parcel);

    const frames = this.#frames;
    if (this.#flow.messages === 0 && frames.bytes.length === BLOCK_SIZE) frames.length = 0;
    if (frames.length + size > frames.bytes.length) frames.renew(Math.max(size, BLOCK_SIZE));
    const flags = call ? 0 : FLAG_ONEWAY;
    const start = frames.transact(target ?? SESSION_ADDRESS, code, flags, parcel, binders, wire.listsBinders);
    if (parcel !== data) parcel.recycle();
    if (target) {
      const route = this.#routeOf(target);
      target.sent++;
      route.held++;
      route.waiting++;
    }
    this.#flow.add(size);
    const cause = call && (currentCall() as IncomingCall | undefined);
    const frame = frames.bytes.subarray(start, start + size);
    return new OutgoingCall(this.#order++, target, frame, binders, call, cause);
  }

  /** Pings `target` behind all its one-way calls. Ahead of one, the ping would free an object that has calls parked. */
  #pingForAck(target: Target): Promise<unknown> | undefined {
    const { current, noneParked, waiting } = this.#routeOf(target);
    const connection = this.#connectionForCall(target);
    if (!connection || (current && connection !== current) || !noneParked || waiting > 0) return undefined;
    const call = new PendingCall(ACK_PING);
    const empty = Parcel.withLayout(this.layout);
    const outgoing = this.#encode(target, PING_TRANSACTION, empty, ACK_PING.name, call as PendingCall);
    empty.recycle();
    this.#openCalls++;
    this.#write(outgoing, connection);
    return call.promise;
  }

  #routeOf(target: Target): Route {
    if (!target.state) {
      target.state = new Route(this.#numbers.get(target.id) ?? 0);
      this.#numbers.delete(target.id);
    }
    return target.state;
  }

  #connectionForOneway(target: Target): PooledConnection | undefined {
    const route = this.#routeOf(target);
    if (!route.hasRoom(!this.#unacknowledged.has(target))) return undefined;
    const current = route.current as PooledConnection | undefined;
    return current?.takesOneways
      ? current
      : this.#context.connections.find(({ takesOneways }) => takesOneways);
  }

  /** Prefers the connection of the target's one-way calls, so that the call does not overtake them. */
  #connectionForCall(target: Target | undefined): PooledConnection | undefined {
    const current = target?.state?.current as PooledConnection | undefined;
    return current?.idle ? current : this.#context.connections.find(({ idle }) => idle);
  }

  /** Takes back a call whose caller has given up. Once it is written, it holds its connection until the REPLY. */
  #withdraw(outgoing: OutgoingCall): void {
    this.#openCalls--;
    if (!outgoing.list) return;
    const { target, binders } = outgoing;
    this.#dequeue(outgoing);
    if (target?.state) target.state.held--;
    for (const entry of target ? [...binders, target] : binders) this.#context.table.decrementSent(entry);
    this.#flow.wake();
  }

  #dequeue(outgoing: OutgoingCall): Uint8Array {
    const frame = outgoing.frame!;
    outgoing.list?.remove(outgoing);
    outgoing.frame = undefined;
    if (outgoing.target?.state) outgoing.target.state.waiting--;
    this.#flow.remove(frame.length);
    return frame;
  }
}
