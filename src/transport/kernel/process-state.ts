import { DeadObjectError, IllegalStateError } from '../../base/errors.js';
import type { WaitOptions } from '../../base/wait.js';
import { type AbstractBinder, deadObject } from '../../binder/abstract-binder.js';
import type { Layout } from '../../parcel/layout/layout.js';
import type { Parcel } from '../../parcel/parcel.js';
import { flushAtExit } from '../exit-flush.js';
import { Activity } from './activity.js';
import { CallRunner, type CallRunnerHost } from './calls/call-runner.js';
import { errnoOf, processDeath } from './calls/failures.js';
import { Marshaller } from './calls/marshaller.js';
import { Outgoing, type Request } from './calls/outgoing.js';
import { Sender, type SenderHost } from './calls/sender.js';
import { Command, CONTEXT_MANAGER } from './driver/abi.js';
import type { DeviceFile } from './driver/device-file.js';
import type { Driver, DriverEvent, ThreadEvent } from './driver/driver.js';
import { Errno } from './driver/libc.js';
import { HandleTable } from './handle-table.js';
import { Handle, KernelBinder } from './kernel-binder.js';
import { LocalObjects } from './local-objects.js';
import type { Settings } from './settings.js';

/** Receives the events that `BinderDevice` emits. */
export interface DeviceListener {
  warn(warning: Error): void;
  /** The device has been closed, and all deaths announced. `reason` is undefined if nothing went wrong. */
  ended(reason: Error | undefined): void;
}

/** The state of one open device. It creates the parts, passes events between them, and shuts them down. */
export class ProcessState implements CallRunnerHost, SenderHost {
  readonly fd: number;
  readonly stopFd: number;
  readonly driver: Driver;
  readonly layout: Layout;
  readonly activity = new Activity();
  readonly locals: LocalObjects;
  readonly handles: HandleTable;
  readonly marshaller: Marshaller;
  readonly runner: CallRunner;
  /** Set when the device takes no new calls. */
  closing = false;
  readonly #file: DeviceFile;
  readonly #listener: DeviceListener;
  readonly #sender: Sender;
  readonly #forgetExit: () => void;
  #ended = false;

  constructor(file: DeviceFile, settings: Settings, listener: DeviceListener) {
    this.#file = file;
    this.#listener = listener;
    this.fd = file.fd;
    this.stopFd = file.stopFd;
    this.driver = file.driver;
    this.layout = settings.layout;
    this.#sender = new Sender(this, settings);
    this.locals = new LocalObjects(file.driver);
    this.handles = new HandleTable(file.driver, this.#sender);
    this.marshaller = new Marshaller(file, this.layout, this.locals, this.handles);
    this.runner = new CallRunner(this, settings.maxThreads);
    this.#forgetExit = flushAtExit({ flush: () => this.#onExit() });
  }

  /** The context manager's binder, or null if the device has none. */
  async getContextObject(options?: WaitOptions): Promise<AbstractBinder | null> {
    this.checkOpen('getContextObject()');
    const known = this.locals.find(CONTEXT_MANAGER)?.binder ?? this.handles.find(CONTEXT_MANAGER);
    if (known) return known;
    // Handle 0 can always be called, but acquired only while there is a manager. So ping it before acquiring it.
    const probe = new KernelBinder(this.#sender, new Handle(CONTEXT_MANAGER, 0, 0));
    const found = await probe.pingBinder(options).catch((cause: unknown) => {
      if (this.locals.find(CONTEXT_MANAGER)) return true;
      if (errnoOf(cause) !== Errno.EINVAL) throw cause;
      throw new IllegalStateError(
        `The context manager of ${this.#file.path} is another opening of it in this process, and the driver forbids calling it from here. Use that BinderDevice, or run the manager in a process of its own.`,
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

  handleEvents(events: DriverEvent[]): ThreadEvent[] {
    const threadEvents: ThreadEvent[] = [];
    for (const event of events) {
      if (this.#ended) {
        if ('data' in event) this.marshaller.discard(event);
      } else if (event.kind === 'death') {
        const handle = this.handles.acknowledgeDeath(event.cookie);
        if (handle) this.markProcessDead(handle, processDeath());
      } else if ('address' in event) {
        this.locals.onRefChange(event);
      } else {
        threadEvents.push(event);
      }
    }
    return threadEvents;
  }

  markDead(handle: Handle, reason: Error): void {
    handle.proxy?.deref()?.markDead(reason);
    this.#sender.abandon(handle, reason);
    this.handles.markDead(handle, reason);
  }

  markProcessDead(handle: Handle, reason: Error): void {
    this.markDead(handle, reason);
    this.runner.abandon(handle, reason);
  }

  packReply(reply: Parcel, flags: number): Outgoing {
    const pinned = this.marshaller.pack({ command: Command.REPLY, code: 0, flags }, reply, 'The reply');
    const outgoing = new Outgoing(pinned, this.activity);
    if (this.#ended) outgoing.finish();
    return outgoing;
  }

  post(request: Request): void {
    if (this.#ended) request.finish();
    else this.#sender.post(request);
  }

  onSaturated(): void {
    this.#sender.checkFences();
  }

  checkOpen(subject: string): void {
    if (this.closing) throw deadObject(subject, this.#closedError());
  }

  warn(warning: Error): void {
    this.#listener.warn(warning);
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
    const death = this.#closedError(reason);
    const proxies = this.handles.clear();
    for (const proxy of proxies) proxy.markDead(death);
    this.#sender.clear(death);
    await this.runner.stop(death);
    this.marshaller.clear();
    this.#file.close();
    this.locals.clear();
    this.activity.end(death);
    for (const proxy of proxies) proxy.announceDeath();
    this.#listener.ended(reason);
  }

  #closedError(cause?: Error): DeadObjectError {
    const message = `${this.#file.path} was closed`;
    return cause
      ? new DeadObjectError(`${message}: ${cause.message}`, { cause })
      : new DeadObjectError(`${message}.`);
  }

  /** Wakes the threads, since Node waits for them before it exits, and warns of what was not sent. */
  #onExit(): void {
    this.#file.interrupt();
    const unsent = this.activity.unsent.messages;
    if (unsent === 0) return;
    this.warn(
      new DeadObjectError(
        `The process exited with ${unsent} of its calls and replies not yet sent to ${this.#file.path}. Await close() first.`,
      ),
    );
  }
}
