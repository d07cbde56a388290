import { OperationCanceledError, QueueFullError, RemoteError } from '../../base/errors.js';
import { formatSize } from '../../base/format-size.js';
import { toError } from '../../base/warning.js';
import type { AbstractBinder } from '../../binder/abstract-binder.js';
import { FLAG_ASYNCHRONOUS } from '../../binder/codes.js';
import { checkRoom, checkSize, QUEUE_LIMITS, WINDOW } from '../../binder/limits.js';
import { deliver, Transaction } from '../../binder/transaction.js';
import type { Layout } from '../../parcel/layout/layout.js';
import { Parcel } from '../../parcel/parcel.js';
import { protocolError } from '../protocol-error.js';
import type { Export } from '../reference-table.js';
import { attach, attachedSize, lossOf } from './attachments.js';
import { CALL_ID_AT, CREDIT, REPLY_BUFFERS_AT, THROWN } from './commands.js';
import type { SessionParts } from './session-parts.js';
import { UnansweredCalls } from './unanswered-calls.js';

/** The credit of one of the peer's lanes. */
interface LaneCredit {
  readonly laneId: number;
  /** What has arrived and has not been credited back. */
  used: number;
  /** The part of `used` that has left its queue. */
  owed: number;
}

/** The accounts of one exported object: ordinary and asynchronous. */
export type LaneCredits = [LaneCredit?, LaneCredit?];

/** While the peer leaves this much unread, its calls are not started, so that their replies cannot pile up. */
const CONGESTED = 8 * 1024 * 1024;

/** One call of the peer's. */
class LoopwireTransaction extends Transaction {
  readonly layout: Layout;
  answered = false;
  credited = false;
  /** The memory of the objects that were read from it, for as long as it is queued or open. */
  weight = 0;
  place = -1;

  constructor(
    code: number,
    data: Parcel,
    flags: number,
    readonly inbox: IncomingCalls,
    readonly target: AbstractBinder,
    readonly account: LaneCredit,
    readonly cost: number,
    readonly callId: number,
  ) {
    super(code, data, flags, inbox.wire.caller);
    this.layout = data.layout;
  }

  warn(warning: Error): void {
    this.inbox.wire.warn(warning);
  }

  protected onTaken(): void {
    this.inbox.credit(this);
  }

  protected onReply(reply: Parcel): void {
    this.inbox.reply(this, reply);
  }

  protected onFailure(error: unknown): void {
    this.inbox.fail(this, error);
  }
}

/** The calls that the peer makes: starts them in order, holds it to its credit, and writes their replies. */
export class IncomingCalls {
  readonly wire: SessionParts;
  /** Called when a call leaves its queue. */
  onTaken: (() => void) | undefined;
  /** The most bytes that the peer's calls may hold here, queued, and again running. */
  readonly #budget: number;
  /** Two-way calls that were not answered at once, for CANCEL to find. */
  readonly #open = new UnansweredCalls<LoopwireTransaction>();
  #openCount = 0;
  #openBytes = 0;
  #queuedCount = 0;
  #queuedBytes = 0;
  /** The weights of the calls that are queued or open. */
  #weight = 0;
  #deferred: LoopwireTransaction[] = [];
  #resuming = false;
  #ended = false;

  constructor(wire: SessionParts) {
    this.wire = wire;
    this.#budget = 2 * Math.max(wire.settings.maxUnsentBytes, wire.layout.maxSize, 16 * WINDOW);
  }

  get openCalls(): number {
    return this.#openCount;
  }

  /** How many calls have arrived and still wait in some queue. */
  get queued(): number {
    return this.#queuedCount;
  }

  /** Handles a TRANSACT. Throws if the peer has overdrawn its credit. */
  arrive(
    target: Export<LaneCredits>,
    code: number,
    data: Parcel,
    flags: number,
    callId: number,
    laneId: number,
    cost: number,
  ): void {
    const accounts = (target.state ??= []);
    const account = (accounts[flags & FLAG_ASYNCHRONOUS ? 1 : 0] ??= { laneId, used: 0, owed: 0 });
    if (account.used >= WINDOW) throw protocolError('sent more than its credit allows');
    if (this.#queuedBytes > this.#budget || this.#queuedCount >= QUEUE_LIMITS.maxUnsentMessages) {
      throw new QueueFullError(
        `The peer has ${this.#queuedCount} messages of ${formatSize(this.#queuedBytes)} waiting in this process, across all its targets, which is more than a session may hold.`,
      );
    }
    if (this.#weight > 2 * this.#budget) {
      throw new QueueFullError(
        `The peer's waiting messages hold objects of ${formatSize(this.#weight)} in this process, which is more than a session may hold.`,
      );
    }
    account.used += cost;
    this.#queuedCount++;
    this.#queuedBytes += cost;

    const arrival = new LoopwireTransaction(code, data, flags, this, target.binder, account, cost, callId);
    if (this.#resuming || this.#deferred.length > 0 || this.#checkCongestion()) this.#deferred.push(arrival);
    else this.#start(arrival);
    if (!arrival.oneway && !arrival.answered) this.#open.add(arrival);
  }

  /** Handles a CANCEL. */
  cancel(callId: number): void {
    this.#open.find(callId)?.cancel(new OperationCanceledError('The caller no longer waits for this call.'));
  }

  /** Starts the calls that congestion held back. */
  resume(): void {
    if (this.#resuming || this.#deferred.length === 0) return;
    this.#resuming = true;
    let started = 0;
    while (started < this.#deferred.length && !this.#checkCongestion())
      this.#start(this.#deferred[started++]!);
    this.#deferred = this.#deferred.slice(started);
    this.#resuming = false;
  }

  /** At the session's end: one-way calls that have arrived still run, and two-way ones are canceled. */
  end(reason: Error): void {
    this.#ended = true;
    for (const arrival of this.#open.takeAll()) arrival.cancel(reason);
    this.resume();
  }

  /** Counts `arrival` out of its queue. Credit goes back in large steps, which saves a write for each message. */
  credit(arrival: LoopwireTransaction): void {
    const { account, cost } = arrival;
    arrival.credited = true;
    this.#unweigh(arrival);
    this.#queuedCount--;
    this.onTaken?.();
    this.#queuedBytes -= cost;
    account.owed += cost;
    if (account.owed < WINDOW / 4) return;
    this.wire.writer.words(CREDIT, account.laneId, account.owed);
    account.used -= account.owed;
    account.owed = 0;
    this.wire.writer.commit();
  }

  reply(arrival: LoopwireTransaction, reply: Parcel): void {
    this.#answer(arrival, 0, reply);
    reply.recycle();
  }

  fail(arrival: LoopwireTransaction, error: unknown): void {
    try {
      this.#answer(arrival, THROWN, this.#describe(error));
    } catch (refusal) {
      const message = `The call failed, and its error could not be sent: ${toError(refusal).message}`;
      this.wire.warn(new RemoteError(message, { cause: error }));
      this.#write(arrival, THROWN, Parcel.withLayout(this.wire.layout));
    }
  }

  /** Whether calls must wait for the link. If so, makes sure that its draining is noticed. */
  #checkCongestion(): boolean {
    if (this.#ended || this.wire.writer.backlog <= CONGESTED) return false;
    this.wire.probe?.request();
    return true;
  }

  #start(arrival: LoopwireTransaction): void {
    if (!arrival.oneway) {
      const { maxOpenCalls } = this.wire.settings;
      const held = Math.max(this.#openBytes, this.#weight);
      const full = this.#openCount >= maxOpenCalls || held > this.#budget;
      const open = full && `${this.#openCount} calls of ${formatSize(held)}`;
      this.#openCount++;
      this.#openBytes += arrival.cost;
      if (arrival.canceled) {
        arrival.fail(arrival.signal.reason);
        return;
      }
      if (open) {
        const limit = `${maxOpenCalls} calls (maxOpenCalls) or ${formatSize(this.#budget)}`;
        arrival.fail(
          new QueueFullError(`The call was refused: ${open} are open already, and the limit is ${limit}.`),
        );
        return;
      }
    }
    const loss = lossOf(arrival.data);
    if (loss) return arrival.fail(loss);
    const tally = (arrival.data.tally = { weight: 0 });
    deliver(arrival.target, arrival);
    this.#weight += arrival.weight = tally.weight;
    this.#unweigh(arrival);
  }

  #unweigh(arrival: LoopwireTransaction): void {
    if (!arrival.credited || !(arrival.oneway || arrival.answered)) return;
    this.#weight -= arrival.weight;
    arrival.weight = 0;
  }

  #describe(error: unknown): Parcel {
    const parcel = Parcel.withLayout(this.wire.layout);
    parcel.writeException(error);
    return parcel;
  }

  /** Writes a REPLY, or throws with nothing changed. */
  #answer(arrival: LoopwireTransaction, status: number, reply: Parcel): void {
    const { layout, writer, settings } = this.wire;
    const parcel = reply.inLayout(layout);
    const size = parcel.size + attachedSize(parcel, layout);
    checkSize('The reply', size, layout.maxSize);
    // Small replies pass, among them the one that reports this refusal. Congestion bounds their number.
    if (size > 16 * 1024 && writer.backlog > 0) checkRoom('The reply', 1, writer.backlog + size, settings);
    this.#write(arrival, status, parcel);
  }

  #write(arrival: LoopwireTransaction, status: number, parcel: Parcel): void {
    const { wire } = this;
    // No one would read the reply to a canceled call, so its references are never given out.
    const cargo = this.#ended || arrival.canceled ? undefined : wire.takeOver(parcel);
    arrival.answered = true;
    this.#unweigh(arrival);
    this.#openCount--;
    this.#openBytes -= arrival.cost;
    this.#open.delete(arrival);
    if (!cargo) return;

    const { writer } = wire;
    attach(wire, cargo.buffers, false);
    const start = writer.reply(status, parcel, cargo.binders);
    writer.view.setUint32(start + CALL_ID_AT, arrival.callId, true);
    writer.view.setUint32(start + REPLY_BUFFERS_AT, cargo.buffers.length, true);
    wire.written(cargo.binders);
  }
}
