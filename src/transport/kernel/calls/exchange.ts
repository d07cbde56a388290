import { DeadObjectError } from '../../../base/errors.js';
import { nextTurn, startTimer } from '../../../base/timers.js';
import { Waiters } from '../../../base/waiters.js';
import { toError } from '../../../base/warning.js';
import { type AbstractBinder, deadObject } from '../../../binder/abstract-binder.js';
import { contextOfCall, currentCall } from '../../../binder/call-context.js';
import { FLAG_ASYNCHRONOUS, FLAG_ONEWAY } from '../../../binder/codes.js';
import { deliver } from '../../../binder/transaction.js';
import { nesting } from '../../node/nesting.js';
import { TF_STATUS_CODE } from '../driver/abi.js';
import type { Delivery, Refusal } from '../driver/driver.js';
import { type DriverThread, type ThreadHost, ThreadPool } from '../driver/thread-pool.js';
import type { Handle } from '../kernel-binder.js';
import type { LocalObject, LocalObjects } from '../local-objects.js';
import { addMourner, FENCE_TRANSACTION, WATCH_TRANSACTION } from './extension.js';
import { processDeath, refusalError } from './failures.js';
import { OnewayTransaction, type TransactionHost, TwoWayTransaction } from './kernel-transaction.js';
import type { Marshaller } from './marshaller.js';
import { Request } from './outgoing.js';
import { readFailure } from './reply-status.js';

/** A call keeps its thread until it is answered. One object gets only a share, so that one that hangs stalls no other. */
const CALLING_SHARES = 4;
/** A process's last reply and its death come by different threads. The reply may be this many ms behind. */
const REPLY_GRACE = 1000;

/** What an exchange needs of its device. */
export interface ExchangeHost extends ThreadHost, TransactionHost {
  readonly marshaller: Marshaller;
  readonly locals: LocalObjects;
  /** Ends the proxy of `handle`, and fails what waits for it. */
  kill(handle: Handle, reason: Error): void;
  /** The same where its whole process has died, so that no open call will be answered. */
  bury(handle: Handle, reason: Error): void;
  /** Says that `deaf` has become true. */
  onDeaf(): void;
}

/**
 * Runs calls on driver threads. The driver keeps a stack for each thread, of the calls that it has made and
 * received, and a reply always answers the top one. `#call` and `#serve` call each other, and so mirror that stack.
 */
export class Exchange {
  readonly #host: ExchangeHost;
  readonly #maxThreads: number;
  readonly #admissions = new Waiters();
  readonly #calling: ThreadPool;
  readonly #serving: ThreadPool;
  readonly #open = new Set<TwoWayTransaction>();
  /** The calls that the driver has, and the thread of each. */
  readonly #underway = new Map<Request, DriverThread>();
  /** The sum of every handle's `openCalls`. */
  #openCalls = 0;
  #stopped = false;

  constructor(host: ExchangeHost, maxThreads: number) {
    this.#host = host;
    this.#maxThreads = maxThreads;
    // Apart, so that a process that has used up its calls can still be called.
    this.#calling = new ThreadPool(host, CALLING_SHARES * maxThreads);
    this.#serving = new ThreadPool(host, maxThreads);
  }

  get incomingCalls(): number {
    return this.#open.size;
  }

  /** Whether every serving thread holds a call, so that nothing more is heard until one is answered. */
  get deaf(): boolean {
    return this.#serving.exhausted;
  }

  /** Begins to listen. Resolves once a thread does. */
  async start(): Promise<void> {
    this.#run(this.#listen(await this.#serving.acquire()));
  }

  /** Gives a two-way call to the incoming call that it is made for, if that takes it. */
  nest(request: Request): boolean {
    const cause = currentCall() as TwoWayTransaction;
    return this.#open.has(cause) && cause.nest(request);
  }

  /** Makes a two-way call on a thread of its own. Resolves as soon as the driver has it. */
  async submit(request: Request): Promise<void> {
    const { target, call, subject } = request;
    let admitted = false;
    const ready = (): boolean => {
      if (call?.settled) return true;
      // A call waits here rather than in the pool, which it could not leave at its timeout.
      admitted = target.openCalls < this.#maxThreads && this.#openCalls < CALLING_SHARES * this.#maxThreads;
      if (admitted) this.#countCall(target, 1);
      return admitted;
    };
    if (!ready()) await this.#admissions.until(ready, subject);
    if (!admitted) return request.finish();
    const thread = await this.#calling.acquire();
    const ended = (): void => {
      this.#countCall(target, -1);
      this.#calling.release(thread);
      this.checkWaiting();
    };
    return new Promise((submitted) => this.#run(this.#call(thread, request, submitted).then(ended)));
  }

  /** Looks again at the calls that wait because their target, or the process, has its fill. */
  checkWaiting(): void {
    this.#admissions.check();
  }

  /**
   * Fails the open calls to `target`, whose process has died. The driver does not while a call that it made for
   * one of them is open, be that a callback or a call to a third process.
   */
  abandon(target: Handle, reason: Error): void {
    for (const [request, thread] of this.#underway) {
      if (request.target !== target) continue;
      const fail = (): void => request.call?.reject(deadObject(request.subject, reason));
      // A thread that is busy with a callback has no reply to report.
      if (thread.waiting) startTimer(() => nextTurn(fail), REPLY_GRACE, false);
      else fail();
    }
  }

  /** Resolves when all threads have ended. They must have been interrupted. */
  async stop(reason: Error): Promise<void> {
    this.#stopped = true;
    this.#underway.clear();
    for (const transaction of this.#open) {
      this.#forget(transaction);
      transaction.cancel(reason);
    }
    await Promise.all([this.#calling.stop(), this.#serving.stop()]);
  }

  #countCall(target: Handle, change: 1 | -1): void {
    target.openCalls += change;
    this.#openCalls += change;
  }

  #run(work: Promise<void>): void {
    work.catch((error) => this.#host.fail(toError(error)));
  }

  /** Only one thread listens at a time, so calls start here in the order in which the driver queued them. */
  async #listen(thread: DriverThread): Promise<never> {
    for (;;) {
      const delivery = await thread.next();
      if (delivery.kind !== 'transaction')
        throw new Error(`The driver sent an idle thread '${delivery.kind}'.`);
      if (delivery.flags & FLAG_ONEWAY) {
        this.#receiveOneway(delivery);
        continue;
      }
      const taken = thread;
      this.#run(this.#serve(taken, delivery, false).then(() => this.#serving.release(taken)));
      const successor = this.#serving.acquire();
      if (this.deaf) this.#host.onDeaf();
      thread = await successor;
    }
  }

  #receiveOneway(delivery: Delivery): void {
    const { marshaller, layout } = this.#host;
    if (this.#stopped || delivery.code === FENCE_TRANSACTION) return marshaller.discard(delivery);
    const [target, transaction] = this.#receive(delivery, OnewayTransaction);
    const binder =
      layout.extended && delivery.code === WATCH_TRANSACTION
        ? { execute: () => addMourner(target, transaction.data.readStrongBinder() as AbstractBinder) }
        : target;
    deliver(binder, transaction);
    // While this buffer is kept, the driver holds back the object's next calls, and in the end their senders.
    if (target.backlog.needsDrain()) this.#run(target.backlog.drain().then(() => marshaller.free(delivery)));
    else marshaller.free(delivery);
  }

  async #serve(thread: DriverThread, delivery: Delivery, nested: boolean): Promise<void> {
    if (this.#stopped) return this.#host.marshaller.discard(delivery);
    const [target, transaction] = this.#receive(delivery, TwoWayTransaction);
    this.#host.marshaller.free(delivery);
    transaction.nested = nested;
    this.#open.add(transaction);
    nesting.enter();
    deliver(target, transaction, contextOfCall(transaction));
    let outgoing;
    while ((outgoing = await transaction.next()) instanceof Request) await this.#call(thread, outgoing);
    this.#forget(transaction);
    if (this.#stopped) return;
    thread.submit(outgoing.packet);
    // The driver says 'complete' even where it fails the reply. It tells the caller instead.
    await thread.next();
    outgoing.finish();
  }

  #forget(transaction: TwoWayTransaction): void {
    if (this.#open.delete(transaction)) nesting.leave();
  }

  #receive<Kind>(
    delivery: Delivery,
    Class: new (...values: ConstructorParameters<typeof OnewayTransaction>) => Kind,
  ): [LocalObject, Kind] {
    const host = this.#host;
    const { code, uid, pid } = delivery;
    const target = host.locals.find(delivery.target);
    if (!target) throw new Error(`The driver called object ${delivery.target}, which it had given up.`);
    const flags = delivery.flags & (host.layout.extended ? FLAG_ONEWAY | FLAG_ASYNCHRONOUS : FLAG_ONEWAY);
    const caller = Object.freeze({ uid, pid, principal: undefined });
    return [target, new Class(host, target, code, host.marshaller.unpack(delivery), flags, caller)];
  }

  async #call(thread: DriverThread, request: Request, submitted?: () => void): Promise<void> {
    if (request.call?.settled) {
      request.finish();
      return submitted?.();
    }
    request.hasThread = true;
    this.#underway.set(request, thread);
    thread.submit(request.packet, () => {
      request.submitted();
      submitted?.();
    });
    for (;;) {
      const answer = await thread.next();
      if (answer.kind === 'transaction') {
        await this.#serve(thread, answer, true);
      } else if (answer.kind !== 'complete') {
        this.#underway.delete(request);
        if ('errno' in answer) this.#refuse(request, answer);
        else this.#answer(request, answer);
        return request.finish();
      }
    }
  }

  #answer({ call, subject, target }: Request, delivery: Delivery): void {
    const { marshaller } = this.#host;
    if (!call || call.settled) return marshaller.discard(delivery);
    const reply = marshaller.unpack(delivery);
    marshaller.free(delivery);
    if (!(delivery.flags & TF_STATUS_CODE)) return call.answer(reply);
    const { error, died } = readFailure(reply, subject);
    call.rejectAsThrown(error);
    reply.recycle();
    if (died) this.#host.kill(target, new DeadObjectError('The object has died.'));
  }

  #refuse({ call, subject, target, size }: Request, refusal: Refusal): void {
    if (refusal.kind !== 'dead') return call?.reject(refusalError(refusal, subject, size));
    const reason = processDeath();
    call?.reject(deadObject(subject, reason));
    this.#host.bury(target, reason);
  }
}
