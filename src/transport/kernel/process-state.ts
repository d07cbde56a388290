import { DeadObjectError, IllegalStateError } from '../../base/errors.js';
import type { WaitOptions } from '../../base/wait.js';
import { type AbstractBinder, deadObject } from '../../binder/abstract-binder.js';
import type { Layout } from '../../parcel/layout/layout.js';
import type { Parcel } from '../../parcel/parcel.js';
import { flushAtExit } from '../exit-flush.js';
import { Activity } from './activity.js';
import { Exchange, type ExchangeHost } from './calls/exchange.js';
import { errnoOf, processDeath } from './calls/failures.js';
import { Marshaller } from './calls/marshaller.js';
import { Outgoing, type Request } from './calls/outgoing.js';
import { Sender, type SenderHost } from './calls/sender.js';
import { Command, CONTEXT_MANAGER } from './driver/abi.js';
import type { DeviceFile } from './driver/device-file.js';
import type { Answer, Driver, Notice } from './driver/driver.js';
import { Errno } from './driver/libc.js';
import { HandleTable } from './handle-table.js';
import { Handle, KernelBinder } from './kernel-binder.js';
import { LocalObjects } from './local-objects.js';
import type { Settings } from './settings.js';

/** Who hears what a device has no caller to tell. */
export interface Observer {
  warn(warning: Error): void;
  /** The device has been closed, and all deaths announced. `reason` is undefined if nothing went wrong. */
  ended(reason: Error | undefined): void;
}

/** All that one process holds in one binder device: joins the parts, and ends them. */
export class ProcessState implements ExchangeHost, SenderHost {
  readonly fd: number;
  readonly stopFd: number;
  readonly driver: Driver;
  readonly layout: Layout;
  readonly activity = new Activity();
  readonly locals: LocalObjects;
  readonly handles: HandleTable;
  readonly marshaller: Marshaller;
  readonly exchange: Exchange;
  /** Set when the device takes no new calls. */
  closing = false;
  readonly #file: DeviceFile;
  readonly #observer: Observer;
  readonly #sender: Sender;
  readonly #forgetExit: () => void;
  #ended = false;

  constructor(file: DeviceFile, settings: Settings, observer: Observer) {
    this.#file = file;
    this.#observer = observer;
    this.fd = file.fd;
    this.stopFd = file.stopFd;
    this.driver = file.driver;
    this.layout = settings.layout;
    this.#sender = new Sender(this, settings);
    this.locals = new LocalObjects(file.driver);
    this.handles = new HandleTable(file.driver, this.#sender);
    this.marshaller = new Marshaller(file, this.layout, this.locals, this.handles);
    this.exchange = new Exchange(this, settings.maxThreads);
    this.#forgetExit = flushAtExit({ flush: () => this.#onExit() });
  }

  /** The context manager's binder, or null if the device has none. */
  async getContextObject(options?: WaitOptions): Promise<AbstractBinder | null> {
    this.checkOpen('getContextObject()');
    const known = this.locals.find(CONTEXT_MANAGER)?.binder ?? this.handles.find(CONTEXT_MANAGER);
    if (known) return known;
    // Handle 0 can be called at any time, but held only while there is a manager. So ask first, and hold nothing.
    const probe = new KernelBinder(this.#sender, new Handle(CONTEXT_MANAGER, 0, 0));
    const found = await probe.pingBinder(options).catch((cause: unknown) => {
      if (this.locals.find(CONTEXT_MANAGER)) return true;
      if (errnoOf(cause) !== Errno.EINVAL) throw cause;
      throw new IllegalStateError(
        `The context manager of ${this.#file.path} is another opening of it in this process, which the driver does not let this one call. Use that opening, or run the manager in a process of its own.`,
        { cause },
      );
    });
    this.checkOpen('getContextObject()');
    // This device may have become the manager meanwhile.
    const own = this.locals.find(CONTEXT_MANAGER);
    if (own) return own.binder;
    return found ? this.handles.proxyFor(CONTEXT_MANAGER, 0) : null;
  }

  becomeContextManager(binder: AbstractBinder): void {
    this.checkOpen('becomeContextManager()');
    this.#file.becomeContextManager();
    this.locals.addContextManager(binder);
  }

  sift(notices: Notice[]): Answer[] {
    const answers: Answer[] = [];
    for (const notice of notices) {
      if (this.#ended) {
        if ('data' in notice) this.marshaller.discard(notice);
      } else if (notice.kind === 'death') {
        const handle = this.handles.hearDeath(notice.cookie);
        if (handle) this.bury(handle, processDeath());
      } else if ('address' in notice) {
        this.locals.hear(notice);
      } else {
        answers.push(notice);
      }
    }
    return answers;
  }

  kill(handle: Handle, reason: Error): void {
    handle.proxy?.deref()?.markDead(reason);
    this.#sender.abandon(handle, reason);
    this.handles.kill(handle, reason);
  }

  bury(handle: Handle, reason: Error): void {
    this.kill(handle, reason);
    this.exchange.abandon(handle, reason);
  }

  packReply(reply: Parcel, flags: number): Outgoing {
    const cargo = this.marshaller.pack({ command: Command.REPLY, code: 0, flags }, reply, 'The reply');
    const outgoing = new Outgoing(cargo, this.activity);
    if (this.#ended) outgoing.finish();
    return outgoing;
  }

  post(request: Request): void {
    if (this.#ended) request.finish();
    else this.#sender.post(request);
  }

  onDeaf(): void {
    this.#sender.checkFences();
  }

  checkOpen(subject: string): void {
    if (this.closing) throw deadObject(subject, this.#closed());
  }

  warn(warning: Error): void {
    this.#observer.warn(warning);
  }

  fail(reason: Error): void {
    void this.end(reason);
  }

  /** Fails what is open, stops the threads and closes the device. Without a `reason`, the end is orderly. */
  async end(reason?: Error): Promise<void> {
    if (this.#ended) return;
    this.#ended = this.closing = true;
    this.#forgetExit();
    this.#file.interrupt();
    const death = this.#closed(reason);
    const proxies = this.handles.clear();
    for (const proxy of proxies) proxy.markDead(death);
    this.#sender.clear(death);
    await this.exchange.stop(death);
    this.marshaller.clear();
    this.#file.close();
    this.locals.clear();
    this.activity.end();
    for (const proxy of proxies) proxy.announceDeath();
    this.#observer.ended(reason);
  }

  #closed(cause?: Error): DeadObjectError {
    const message = `${this.#file.path} was closed`;
    return cause
      ? new DeadObjectError(`${message}: ${cause.message}`, { cause })
      : new DeadObjectError(`${message}.`);
  }

  /** Node waits for its threads before it exits. */
  #onExit(): void {
    this.#file.interrupt();
    const { unsent } = this.activity;
    if (unsent === 0) return;
    this.warn(
      new DeadObjectError(
        `The process exited with ${unsent} of its calls and replies not yet sent to ${this.#file.path}. Await close() first.`,
      ),
    );
  }
}
