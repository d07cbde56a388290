import type { WaitOptions } from '../../../base/wait.js';
import { Waiters } from '../../../base/waiters.js';
import { toError } from '../../../base/warning.js';
import { type AbstractBinder, deadObject } from '../../../binder/abstract-binder.js';
import {
  FLAG_ASYNCHRONOUS,
  FLAG_ONEWAY,
  INTERFACE_TRANSACTION,
  PING_TRANSACTION,
} from '../../../binder/codes.js';
import { checkRoom } from '../../../binder/limits.js';
import type { PendingCall } from '../../../binder/pending-call.js';
import type { Layout } from '../../../parcel/layout/layout.js';
import { Parcel } from '../../../parcel/parcel.js';
import type { Activity } from '../activity.js';
import { Command, TF_ACCEPT_FDS } from '../driver/abi.js';
import type { Answer, Driver, Notice } from '../driver/driver.js';
import { Errno } from '../driver/libc.js';
import type { HandleTable } from '../handle-table.js';
import type { Carrier, Handle } from '../kernel-binder.js';
import type { Settings } from '../settings.js';
import type { Exchange } from './exchange.js';
import { Fence, FENCE_TRANSACTION, Mourner, WATCH_TRANSACTION } from './extension.js';
import { processDeath, refusalError } from './failures.js';
import type { Marshaller } from './marshaller.js';
import { Request } from './outgoing.js';
import { TargetQueue, type TargetQueueHost } from './target-queue.js';

/** What a sender needs of its device. */
export interface SenderHost {
  readonly driver: Driver;
  readonly activity: Activity;
  readonly handles: HandleTable;
  readonly marshaller: Marshaller;
  readonly exchange: Exchange;
  sift(notices: Notice[]): Answer[];
  kill(handle: Handle, reason: Error): void;
  bury(handle: Handle, reason: Error): void;
  /** Throws if the device is closing. */
  checkOpen(subject: string): void;
  warn(warning: Error): void;
}

/** Sends the calls of a device's proxies, each object's in the order that they were made. */
export class Sender implements Carrier, TargetQueueHost {
  readonly layout: Layout;
  readonly platformVersion: string | undefined;
  readonly stallTimeout: number;
  readonly #host: SenderHost;
  readonly #settings: Settings;
  readonly #outboxes = new Map<Handle, TargetQueue>();
  readonly #awaited = new Map<PendingCall, string>();
  readonly #fences = new Waiters();
  readonly #mourner = new Mourner((binder, reason) => {
    const handle = this.#host.handles.handleOf(binder);
    if (handle) this.#host.kill(handle, reason);
  });

  constructor(host: SenderHost, settings: Settings) {
    this.#host = host;
    this.#settings = settings;
    this.layout = settings.layout;
    this.platformVersion = settings.version?.label;
    this.stallTimeout = settings.stallTimeout;
  }

  call(target: Handle, code: number, data: Parcel, call: PendingCall, options?: WaitOptions): void {
    const { activity, exchange } = this.#host;
    const { name, flags } = call.operation;
    this.#checkRoom(name, data);
    // The driver cannot take a call back. One that has not left is skipped when its turn comes.
    if (options) call.watch(options, () => {});
    const request = this.#request(target, code, data, flags | TF_ACCEPT_FDS, name, call);
    this.#awaited.set(call, name);
    activity.countAwaited(1);
    call.onSettled = () => {
      this.#awaited.delete(call);
      activity.countAwaited(-1);
      exchange.checkWaiting();
      this.checkFences();
    };
    if (exchange.nest(request)) return;
    // Binder's own questions need no order, and a backlog must not hold them up.
    if (code === PING_TRANSACTION || code === INTERFACE_TRANSACTION) void exchange.submit(request);
    else this.post(request);
  }

  send(target: Handle, code: number, data: Parcel, flags: number, subject: string): void {
    this.#checkRoom(subject, data);
    const request = this.#request(target, code, data, flags | FLAG_ONEWAY, subject);
    try {
      if (!this.#outboxes.has(target) && this.submitOneway(request)) return;
    } catch (error) {
      request.finish();
      throw error;
    }
    this.post(request);
  }

  /** Puts `request` behind those that wait for its target. */
  post(request: Request): void {
    const { target } = request;
    const outbox = this.#outboxes.get(target) ?? new TargetQueue(this, () => this.#outboxes.delete(target));
    this.#outboxes.set(target, outbox);
    outbox.push(request);
  }

  needsDrain(target: Handle): boolean {
    return this.#outboxes.get(target)?.needsDrain() ?? false;
  }

  async drain(target: Handle, options?: WaitOptions): Promise<void> {
    await this.#outboxes.get(target)?.drain(options);
  }

  watch(target: Handle): void {
    if (!this.layout.extended) return;
    try {
      this.#withBinder(this.#mourner, (data) =>
        this.send(target, WATCH_TRANSACTION, data, 0, 'linkToDeath()'),
      );
    } catch (error) {
      if (target.kept) this.warn(toError(error));
    }
  }

  drop(target: Handle): void {
    this.#host.handles.drop(target);
  }

  warn(warning: Error): void {
    this.#host.warn(warning);
  }

  /** A one-way call needs no thread of its own: the driver answers at once, whatever the target does. */
  submitOneway(request: Request): boolean {
    const host = this.#host;
    const { subject, target } = request;
    host.driver.submit(request.packet);
    let answer;
    while (!answer) [answer] = host.sift(host.driver.read());
    if (!('errno' in answer)) {
      target.unfenced = request.delivered = true;
      request.finish();
      return true;
    }
    // Where the driver gives no cause, lack of room is by far the likeliest.
    if (answer.kind === 'failed' && (answer.errno === Errno.ENOSPC || answer.errno === 0)) return false;
    if (answer.kind !== 'dead') throw refusalError(answer, subject, request.size);
    const reason = processDeath();
    host.bury(target, reason);
    throw deadObject(subject, reason);
  }

  async submitCall(request: Request): Promise<void> {
    const ordered = this.layout.extended && !(request.packet.flags & FLAG_ASYNCHRONOUS);
    if (ordered && request.target.unfenced) await this.#fence(request);
    await this.#host.exchange.submit(request);
  }

  /** Looks again at the calls that wait behind a fence. */
  checkFences(): void {
    this.#fences.check();
  }

  /** Fails what waits for `target`, which is dead. */
  abandon(target: Handle, reason: Error): void {
    this.#outboxes.get(target)?.abandon(reason);
  }

  /** Fails all that waits, as the device has ended. */
  clear(reason: Error): void {
    for (const outbox of this.#outboxes.values()) outbox.abandon(reason);
    for (const [call, subject] of this.#awaited) call.reject(deadObject(subject, reason));
  }

  /** Resolves when the one-way calls before `request` have reached its target. */
  async #fence({ target, subject, call }: Request): Promise<void> {
    const fence = new Fence(() => this.checkFences());
    const carrier = this.#withBinder(fence, (data) =>
      this.#request(target, FENCE_TRANSACTION, data, FLAG_ONEWAY, subject),
    );
    await this.#outboxes.get(target)?.sendNow(carrier);
    // Better out of order than never: a deaf process would not hear that the fence has passed.
    await this.#fences.until(() => fence.passed || this.#host.exchange.deaf || !!call?.settled, subject);
    if (fence.passed) target.unfenced = false;
  }

  #withBinder<Result>(binder: AbstractBinder, use: (data: Parcel) => Result): Result {
    const data = Parcel.withLayout(this.layout);
    try {
      data.writeStrongBinder(binder);
      return use(data);
    } finally {
      data.recycle();
    }
  }

  #checkRoom(subject: string, data: Parcel): void {
    const { activity } = this.#host;
    this.#host.checkOpen(subject);
    checkRoom(subject, activity.unsent + 1, activity.unsentBytes + data.size, this.#settings);
  }

  #request(
    target: Handle,
    code: number,
    data: Parcel,
    flags: number,
    subject: string,
    call?: PendingCall,
  ): Request {
    if (!this.layout.extended) flags &= ~FLAG_ASYNCHRONOUS;
    const header = { command: Command.TRANSACTION, code, flags };
    const cargo = this.#host.marshaller.pack(header, data, subject, target);
    return new Request(cargo, this.#host.activity, target, subject, call);
  }
}
