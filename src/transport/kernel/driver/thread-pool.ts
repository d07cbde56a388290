import { Worker } from 'node:worker_threads';
import { runInContext } from '../../../base/async-context.js';
import type { DriverEvent, Packet, ThreadEvent } from './driver.js';

/** What a driver thread starts with. `stopFd` becomes readable when the device closes. */
export interface ThreadData {
  readonly fd: number;
  readonly stopFd: number;
}

/** A message to a driver thread. After it submits a packet, the thread also waits for events. */
export type ThreadCommand = Packet | 'wait' | 'stop';

/** A message from a driver thread. */
export type ThreadReport = 'ready' | 'submitted' | DriverEvent[];

/** What driver threads need of their device. */
export interface ThreadHost extends ThreadData {
  /** Handles the events that concern the whole process, and returns those that concern the thread. */
  handleEvents(events: DriverEvent[]): ThreadEvent[];
  warn(warning: Error): void;
  /** Closes the device after an error that it cannot recover from. */
  fail(reason: Error): void;
}

/** The main thread's end of a worker that runs `thread-main.ts`. It has one user at a time. */
export class DriverThread {
  /** Rejects if the thread cannot start. */
  readonly ready: Promise<void>;
  readonly #worker: Worker;
  readonly #exited: Promise<unknown>;
  readonly #events: ThreadEvent[] = [];
  #waiting = false;
  #onSubmitted: (() => void) | undefined;
  #onEvents: (() => void) | undefined;

  constructor(host: ThreadHost) {
    const workerData: ThreadData = { fd: host.fd, stopFd: host.stopFd };
    // The application's preloaded modules and loaders are of no use there.
    const env = { ...process.env, NODE_OPTIONS: '' };
    const worker = new Worker(new URL('./thread-main.js', import.meta.url), {
      workerData,
      env,
      execArgv: [],
    });
    this.#worker = worker;
    this.#exited = new Promise((resolve) => worker.once('exit', resolve));
    this.ready = new Promise((resolve, reject) => {
      let started = false;
      worker.on('error', (error) => (started ? host.fail(error) : reject(error)));
      worker.on('message', (report: ThreadReport) => {
        if (report === 'ready') {
          started = true;
          worker.unref();
          resolve();
        } else if (report === 'submitted') {
          this.#onSubmitted?.();
          // An idle thread must not keep its last call, nor that call's result, from being collected.
          this.#onSubmitted = undefined;
        } else {
          this.#waiting = false;
          this.#events.push(...host.handleEvents(report));
          this.#onEvents?.();
          this.#onEvents = undefined;
        }
      });
    });
  }

  /** Whether it has been told to wait for the driver, and has not reported since. */
  get waiting(): boolean {
    return this.#waiting;
  }

  /** Gives `packet` to the driver. For a transaction, `submitted` is called once the driver has copied it. */
  submit(packet: Packet, submitted?: () => void): void {
    this.#onSubmitted = submitted;
    this.#waiting = true;
    this.#worker.postMessage(packet, [packet.memory]);
  }

  /** The next event for this thread. If the thread has no open call, that is a new incoming call. */
  async next(): Promise<ThreadEvent> {
    for (;;) {
      const event = this.#events.shift();
      if (event) return event;
      if (!this.#waiting) this.#worker.postMessage('wait' satisfies ThreadCommand);
      this.#waiting = true;
      await new Promise<void>((resolve) => (this.#onEvents = resolve));
    }
  }

  /** Resolves when the thread has ended. `stopFd` must be readable by now. */
  async stop(): Promise<void> {
    await this.ready.catch(() => {});
    this.#worker.ref();
    this.#worker.postMessage('stop' satisfies ThreadCommand);
    await this.#exited;
  }
}

/** Driver threads, which start on demand up to a limit. Callers of `acquire` get them in order. */
export class ThreadPool {
  readonly #host: ThreadHost;
  readonly #limit: number;
  readonly #all = new Set<DriverThread>();
  readonly #idle: DriverThread[] = [];
  readonly #acquirers: ((thread: DriverThread) => void)[] = [];
  #starting = 0;
  #stopped = false;

  constructor(host: ThreadHost, limit: number) {
    this.#host = host;
    this.#limit = limit;
  }

  /** Whether an `acquire` is waiting that can only be satisfied when a call ends. */
  get exhausted(): boolean {
    return this.#acquirers.length > this.#starting;
  }

  /** Resolves to a thread, which is to be given back with `release`. Never settles once the pool has stopped. */
  acquire(): Promise<DriverThread> {
    return new Promise((resolve) => {
      if (this.#stopped) return;
      const thread = this.#idle.pop();
      if (thread) return resolve(thread);
      this.#acquirers.push(resolve);
      // Start it outside the current call's context, or it would keep that call's binders and descriptors forever.
      if (this.exhausted && this.#all.size < this.#limit) void runInContext(undefined, () => this.#grow());
    });
  }

  release(thread: DriverThread): void {
    if (this.#stopped) return;
    const acquirer = this.#acquirers.shift();
    if (acquirer) acquirer(thread);
    else this.#idle.push(thread);
  }

  async stop(): Promise<void> {
    this.#stopped = true;
    await Promise.all([...this.#all].map((thread) => thread.stop()));
  }

  async #grow(): Promise<void> {
    let thread: DriverThread | undefined;
    this.#starting++;
    try {
      this.#all.add((thread = new DriverThread(this.#host)));
      await thread.ready;
      this.release(thread);
    } catch (cause) {
      if (thread) this.#all.delete(thread);
      const error = new Error(`A thread for the binder driver did not start: ${String(cause)}`, { cause });
      if (this.#all.size > 0) this.#host.warn(error);
      else this.#host.fail(error);
    } finally {
      this.#starting--;
    }
  }
}
