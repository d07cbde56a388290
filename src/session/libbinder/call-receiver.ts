import { type Caller, localCaller } from '../../base/caller.js';
import { RemoteError, TransactionTooLargeError } from '../../base/errors.js';
import { toError } from '../../base/warning.js';
import { contextOfCall } from '../../binder/call-context.js';
import { FLAG_ASYNCHRONOUS } from '../../binder/codes.js';
import { STATUS, statusOfError, statusOfReply } from '../../binder/status.js';
import { deliver, type Transaction } from '../../binder/transaction.js';
import type { Parcel } from '../../parcel/parcel.js';
import { BinderProxy } from '../binder-proxy.js';
import { HEADER_SIZE, wordAt } from '../frames.js';
import { protocolError } from '../protocol-error.js';
import type { Export } from '../reference-table.js';
import { type Desk, LibbinderTransaction } from './libbinder-transaction.js';
import type { Nesting } from './nesting.js';
import { Incoming } from './open-calls.js';
import type { PooledConnection } from './pooled-connection.js';
import type { SessionParts } from './session-parts.js';
import type { Throttle } from './throttle.js';
import { ONEWAY_NUMBER_AT } from './wire-version.js';

/** The order of one exported object's one-way calls. */
export interface Sequence {
  nextNumber: number;
  /** Calls that came early, by number. */
  readonly parked: Map<number, LibbinderTransaction>;
}

/** What executes calls: a binder, or the session itself. */
export interface Executor {
  execute(transaction: Transaction): void;
}

/** As in libbinder, this many parked calls to one object end the session. */
const TOO_MANY_PARKED = 10_000;
/** What a waiting call is taken to weigh, apart from its frame. */
const OVERHEAD = 128;

/** Asks for an object's extension. Spells `_EXT`. */
const EXTENSION_TRANSACTION = 0x5f455854;
/** Asks for the id of an object's process. Spells `_PID`. */
const DEBUG_PID_TRANSACTION = 0x5f504944;

/** Answers what libbinder may ask of any object, and loopwire's binders do not know. */
const BUILT_IN: Executor = {
  execute(transaction) {
    const reply = transaction.obtainReply();
    if (transaction.code === EXTENSION_TRANSACTION) reply.writeStrongBinder(null);
    else reply.writeInt(localCaller().pid);
    transaction.reply(reply);
  },
};

/** Throws what a loopwire peer threw, if `reply` is relayed from one and holds that in a form that libbinder cannot read. */
function rethrowRelayed(reply: Parcel): void {
  if (reply.notes.firstJs <= 0 || reply.notes.at(0).kind !== 'foreign' || reply.view.getInt32(0, true) >= 0)
    return;
  reply.position = 0;
  reply.readException();
}

/** The calls that the peer makes: puts one-way calls in order, starts them all, and writes the replies. */
export class CallReceiver implements Desk {
  readonly caller: Caller;
  readonly #wire: SessionParts;
  readonly #self: Executor;
  readonly #nesting: Nesting;
  readonly #throttle: Throttle;
  readonly #open = new Set<LibbinderTransaction>();
  #parkedCount = 0;
  #parkedBytes = 0;

  /** `self` takes the calls to the session itself. */
  constructor(wire: SessionParts, self: Executor, nesting: Nesting, throttle: Throttle) {
    this.caller = wire.caller;
    this.#wire = wire;
    this.#self = self;
    this.#nesting = nesting;
    this.#throttle = throttle;
  }

  get openCalls(): number {
    return this.#open.size;
  }

  /** Handles a TRANSACT. */
  arrive(strand: PooledConnection, bytes: DataView, start: number, end: number, owned: boolean): void {
    const wire = this.#wire;
    this.#throttle.check(this.#parkedBytes);
    const data = wire.dialect.readParcel(bytes, start, end, owned, wire);
    const body = start + HEADER_SIZE;
    const [owner, id] = [wordAt(bytes, body), wordAt(bytes, body + 4)];
    const target = owner === 0 && id === 0 ? undefined : wire.table.exported(owner, id);
    const flags = wordAt(bytes, body + 12) & ~FLAG_ASYNCHRONOUS;
    const arrival = new LibbinderTransaction(
      wordAt(bytes, body + 8),
      data,
      flags,
      this,
      strand,
      target,
      end - start + OVERHEAD,
    );
    if (!arrival.oneway) {
      this.#startCall(arrival);
    } else if (target) {
      const at = start + ONEWAY_NUMBER_AT;
      this.#order(arrival, target as Export<Sequence>, wordAt(bytes, at) + wordAt(bytes, at + 4) * 2 ** 32);
    }
  }

  /** At the session's end: two-way calls are canceled. Returns the warning for parked calls, if there were any. */
  end(reason: Error): Error | undefined {
    const open = [...this.#open];
    this.#open.clear();
    for (const arrival of open) {
      this.#nesting.leave();
      arrival.cancel(reason);
    }
    if (this.#parkedCount === 0) return undefined;
    const loss = new RemoteError(
      `The session ended while ${this.#parkedCount} of the peer's one-way calls waited for an earlier one, which never came.`,
      { cause: reason },
    );
    this.warn(loss);
    return loss;
  }

  taken({ cost }: LibbinderTransaction): void {
    this.#throttle.remove(cost);
  }

  reply(arrival: LibbinderTransaction, reply: Parcel): void {
    rethrowRelayed(reply);
    const status = statusOfReply(reply);
    try {
      this.#answer(arrival, status, status === 0 ? reply : arrival.obtainReply());
    } catch (error) {
      // The caller gets a bare status, so the reason is told here.
      if (error instanceof TransactionTooLargeError) this.warn(error);
      throw error;
    }
  }

  fail(arrival: LibbinderTransaction, error: unknown): void {
    const status = arrival.target?.binder.death ? STATUS.DEAD_OBJECT : statusOfError(error);
    try {
      const reply = arrival.obtainReply();
      if (status === 0) reply.writeException(error);
      this.#answer(arrival, status, reply);
    } catch (refusal) {
      const message = `The call failed, and its error could not be sent: ${toError(refusal).message}`;
      this.warn(new RemoteError(message, { cause: error }));
      this.#answer(arrival, STATUS.FAILED_TRANSACTION, arrival.obtainReply());
    }
  }

  warn(warning: Error): void {
    this.#wire.warn(warning);
  }

  #startCall(arrival: LibbinderTransaction): void {
    const { strand } = arrival;
    if (!strand.peersTurn) throw protocolError('made a call on a connection on which it was not its turn');
    arrival.incoming = new Incoming(strand.top?.cause);
    strand.stack.push(arrival.incoming);
    strand.onlyPayments = false;
    this.#open.add(arrival);
    this.#nesting.enter();
    this.#start(arrival);
  }

  #order(arrival: LibbinderTransaction, target: Export<Sequence>, number: number): void {
    const sequence = (target.state ??= { nextNumber: 0, parked: new Map() });
    const { parked } = sequence;
    if (number < sequence.nextNumber || parked.has(number)) {
      throw protocolError(`sent one-way call number ${number} to one object twice`);
    }
    if (number > sequence.nextNumber) {
      parked.set(number, arrival);
      this.#parkedCount++;
      this.#parkedBytes += arrival.cost;
      if (parked.size < TOO_MANY_PARKED) return;
      throw protocolError(`sent ${parked.size} one-way calls ahead of number ${sequence.nextNumber}`);
    }
    for (let next: LibbinderTransaction | undefined = arrival; next; next = this.#unpark(sequence)) {
      sequence.nextNumber++;
      this.#wire.payments.owe(target, 1);
      this.#start(next);
    }
  }

  #unpark({ parked, nextNumber }: Sequence): LibbinderTransaction | undefined {
    const arrival = parked.get(nextNumber);
    if (!arrival) return undefined;
    parked.delete(nextNumber);
    this.#parkedCount--;
    this.#parkedBytes -= arrival.cost;
    return arrival;
  }

  #start(arrival: LibbinderTransaction): void {
    const { code, target } = arrival;
    const builtIn = code === EXTENSION_TRANSACTION || code === DEBUG_PID_TRANSACTION;
    const executor = target ? (builtIn ? BUILT_IN : this.#executorOf(target)) : this.#self;
    this.#throttle.add(arrival.cost);
    deliver(executor, arrival, contextOfCall(arrival.incoming));
  }

  #executorOf({ binder }: Export): Executor {
    if (!(binder instanceof BinderProxy)) return binder;
    return {
      execute: (transaction) => {
        this.#wire.translate(transaction, binder.layout);
        binder.execute(transaction);
      },
    };
  }

  /** Takes `reply` over and sends it after the call's nested calls, or throws with nothing changed. */
  #answer(arrival: LibbinderTransaction, status: number, reply: Parcel): void {
    const { incoming, strand, target } = arrival;
    if (!incoming || !this.#open.has(arrival)) return;
    const wire = this.#wire;
    const { dialect, payments } = wire;
    const parcel = reply.inLayout(dialect.layout);
    dialect.checkReply(parcel);
    const binders = wire.table.sendAll(parcel);
    this.#open.delete(arrival);
    this.#nesting.leave();
    if (status !== 0) arrival.releaseUnread();
    incoming.cause = undefined;
    incoming.writeReply = () => {
      if (target) payments.owe(target, 1);
      payments.payOn(strand);
      dialect.writeReply(strand.writer, status, parcel, binders);
      parcel.recycle();
      wire.written(strand, binders);
    };
    wire.advance(strand);
  }
}
