import type { Caller } from '../../base/caller.js';
import type { WaitOptions } from '../../base/wait.js';
import { deadObject } from '../../binder/abstract-binder.js';
import { FLAG_ASYNCHRONOUS } from '../../binder/codes.js';
import { FlowControl, warnOfLoss } from '../../binder/flow-control.js';
import { checkSize } from '../../binder/limits.js';
import type { PendingCall } from '../../binder/pending-call.js';
import type { Layout } from '../../parcel/layout/layout.js';
import type { Parcel } from '../../parcel/parcel.js';
import type { Carrier } from '../binder-proxy.js';
import { HEADER_SIZE, TRANSACT_PREFIX } from '../frames.js';
import type { Import } from '../reference-table.js';
import { attach, attachedSize } from './attachments.js';
import { CallTable } from './call-table.js';
import { CALL_ID_AT, CANCEL, LANE_ID_AT, TRANSACT_BUFFERS_AT } from './commands.js';
import { Lane, QueuedFrame } from './lane.js';
import type { SessionParts } from './session-parts.js';

/** An object's two lanes, ordinary and asynchronous, and why it died, if it has. */
export interface Route {
  readonly lanes: [Lane?, Lane?];
  death?: Error;
}

type Target = Import<Route>;

/** When the link holds this much that the system has not taken, senders are asked to wait. */
const HIGH_WATER = 128 * 1024;
/** Ids stay small integers, which engines keep off the heap. */
const LAST_ID = 2 ** 30 - 1;

/** The calls that this side makes: sends them as credit allows, and matches their replies. */
export class OutgoingCalls implements Carrier<Target> {
  readonly layout: Layout;
  readonly caller: Caller;
  readonly #wire: SessionParts;
  readonly #window: number;
  readonly #lanes = new Map<number, Lane>();
  readonly #calls = new CallTable<PendingCall>();
  readonly #flow = new FlowControl();
  #lastLaneId = 0;
  /** Why no more calls are taken. */
  #refusal: Error | undefined;

  constructor(wire: SessionParts, window: number) {
    this.layout = wire.layout;
    this.caller = wire.caller;
    this.#wire = wire;
    this.#window = window;
  }

  get openCalls(): number {
    return this.#calls.size;
  }

  get unsentBytes(): number {
    return this.#flow.bytes + this.#wire.writer.backlog;
  }

  send(target: Target, code: number, data: Parcel, flags: number, subject: string): void {
    this.#transact(target, code, data, flags, subject, 0);
  }

  call(target: Target, code: number, data: Parcel, call: PendingCall, options?: WaitOptions): void {
    const id = this.#calls.add(call);
    let parked: QueuedFrame | undefined;
    try {
      if (options) call.watch(options, () => this.#withdraw(id, parked));
      parked = this.#transact(target, code, data, call.operation.flags, call.operation.name, id);
    } catch (error) {
      this.#calls.take(id);
      throw error;
    }
  }

  needsDrain(target: Target, flags?: number): boolean {
    return isStalled(target, flags) || this.#wire.writer.backlog >= HIGH_WATER;
  }

  drain(target: Target, options?: WaitOptions, flags?: number): Promise<void> {
    const ready = (): boolean => {
      const death = target.state?.death;
      if (death) throw deadObject('drain()', death);
      if (isStalled(target, flags)) return false;
      if (this.#wire.writer.backlog === 0) return true;
      this.#wire.probe?.request();
      return false;
    };
    return this.#flow.drain(ready, options);
  }

  warn(warning: Error): void {
    this.#wire.warn(warning);
  }

  /** Whether a REPLY with this id would be read. */
  awaits(id: number): boolean {
    return this.#calls.has(id);
  }

  /** Takes the call that a REPLY answers. Undefined if its caller has given up. */
  takeCall(id: number): PendingCall | undefined {
    return this.#calls.take(id);
  }

  /** Handles a CREDIT. The lane may be gone, with its proxy. */
  credit(laneId: number, amount: number): void {
    const lane = this.#lanes.get(laneId);
    if (!lane) return;
    lane.inFlight = Math.max(0, lane.inFlight - amount);
    const { writer, table } = this.#wire;
    for (let frame; (frame = lane.queue.first) && lane.inFlight < this.#window;) {
      this.#unpark(frame);
      lane.inFlight += frame.cost;
      attach(this.#wire, frame.buffers, frame.callId === 0);
      writer.append(frame.block, frame.start, frame.end);
      this.#wire.written(frame.binders);
      table.unsend(lane.target);
    }
  }

  /** Lets waiting senders look again, as bytes have left the process. */
  progressed(): void {
    this.#flow.wake();
  }

  /** Forgets the lanes of an object that has left the table. */
  forget(target: Target): void {
    for (const lane of target.state?.lanes ?? []) if (lane) this.#lanes.delete(lane.id);
  }

  /** Fails what waits for an object that has died. */
  objectDied(target: Target, reason: Error): void {
    if (!target.state) return;
    target.state.death = reason;
    this.#abandon(target.state.lanes, reason);
  }

  /** Refuses new calls, and resolves when the last waiting one is written or dropped. */
  finish(refusal: Error): Promise<void> {
    this.#refusal = refusal;
    return this.#flow.flush(() => this.#flow.messages === 0);
  }

  /** Fails everything, at the session's end. Returns the warning for one-way calls that were lost, if any were. */
  end(reason: Error): Error | undefined {
    this.#refusal = reason;
    this.#flow.abandon(reason);
    const loss = this.#abandon([...this.#lanes.values()], reason);
    for (const call of this.#calls.takeAll()) call.reject(deadObject(call.operation.name, reason));
    this.#lanes.clear();
    return loss;
  }

  /** Writes a TRANSACT, or parks it and returns it, or throws with nothing changed. */
  #transact(
    target: Target,
    code: number,
    data: Parcel,
    flags: number,
    subject: string,
    callId: number,
  ): QueuedFrame | undefined {
    if (this.#refusal) throw deadObject(subject, this.#refusal);
    const { writer, settings } = this.#wire;
    const parcel = data.inLayout(this.layout);
    const payload = parcel.size + attachedSize(parcel, this.layout);
    checkSize(subject, payload, this.layout.maxSize);
    const overhead = HEADER_SIZE + TRANSACT_PREFIX + parcel.objects.length * 4;
    const cost = overhead + payload;
    const { backlog } = writer;
    // One transaction always fits, whatever the limits are.
    if (this.#flow.bytes + backlog > 0) this.#flow.checkRoom(subject, backlog + cost, settings);

    const { binders, buffers } = this.#wire.takeOver(parcel);
    const lane = this.#laneOf(target, flags);
    const direct = !lane.queue.first && lane.inFlight < this.#window;
    if (direct) attach(this.#wire, buffers, callId === 0);
    const frames = direct ? writer : lane.roomFor(overhead + parcel.size);
    const start = frames.transact(target, code, flags, parcel, binders);
    frames.view.setUint32(start + CALL_ID_AT, callId, true);
    frames.view.setUint32(start + LANE_ID_AT, lane.id, true);
    frames.view.setUint32(start + TRANSACT_BUFFERS_AT, buffers.length, true);
    if (direct) {
      lane.inFlight += cost;
      this.#wire.written(binders);
      return undefined;
    }
    const parked = new QueuedFrame(lane, frames.bytes, start, frames.length, cost, callId, binders, buffers);
    lane.queue.push(parked);
    // Or a release of the target would overtake this frame.
    target.sent++;
    this.#flow.add(cost);
    return parked;
  }

  #laneOf(target: Target, flags: number): Lane {
    const { lanes } = (target.state ??= { lanes: [] });
    const index = laneIndex(flags);
    let lane = lanes[index];
    if (!lane) {
      this.#lastLaneId = nextId(this.#lastLaneId, this.#lanes);
      lane = lanes[index] = new Lane(this.#lastLaneId, target);
      this.#lanes.set(lane.id, lane);
    }
    return lane;
  }

  /** Takes back a call whose caller has given up: from its lane if it still waits, or else from the peer. */
  #withdraw(id: number, parked: QueuedFrame | undefined): void {
    if (!this.#calls.take(id)) return;
    if (parked?.list) {
      this.#drop(parked);
      this.#flow.wake();
    } else {
      this.#wire.writer.words(CANCEL, id);
      this.#wire.writer.commit();
    }
  }

  #abandon(lanes: readonly (Lane | undefined)[], reason: Error): Error | undefined {
    let lost = 0;
    for (const lane of lanes) {
      for (let frame; (frame = lane?.queue.first);) {
        this.#drop(frame);
        const call = this.takeCall(frame.callId);
        if (call) call.reject(deadObject(call.operation.name, reason));
        else lost++;
      }
    }
    this.#flow.wake();
    return warnOfLoss(lost, reason, (loss) => this.warn(loss));
  }

  #drop(frame: QueuedFrame): void {
    this.#unpark(frame);
    for (const entry of [...frame.binders, frame.lane.target]) this.#wire.table.unsend(entry);
  }

  #unpark(frame: QueuedFrame): void {
    frame.lane.remove(frame);
    this.#flow.remove(frame.cost);
  }
}

function laneIndex(flags: number): 0 | 1 {
  return flags & FLAG_ASYNCHRONOUS ? 1 : 0;
}

/** Whether calls wait for credit: those with `flags`, or any. */
function isStalled({ state }: Target, flags: number | undefined): boolean {
  if (!state) return false;
  const { lanes } = state;
  return (
    (flags === undefined
      ? (lanes[0]?.queue.first ?? lanes[1]?.queue.first)
      : lanes[laneIndex(flags)]?.queue.first) !== undefined
  );
}

/** The next id that is not in use. Never 0. */
function nextId(last: number, inUse: ReadonlyMap<number, unknown>): number {
  let id = last;
  do id = id === LAST_ID ? 1 : id + 1;
  while (inUse.has(id));
  return id;
}
