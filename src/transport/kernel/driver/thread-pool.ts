import { Worker } from 'node:worker_threads';
import { runInContext } from '../../../base/async-context.js';
import type { Answer, Notice, Packet } from './driver.js';

/** What a driver thread starts with. `stopFd` becomes readable when the device closes. */
export interface ThreadData {
  readonly fd: number;
  readonly stopFd: number;
}

/** What a driver thread is told. After a packet it waits, too. */
export type Order = Packet | 'wait' | 'stop';

/** What a driver thread says. */
export type Report = 'ready' | 'submitted' | Notice[];

/** The device, as its threads see it. */
export interface ThreadHost extends ThreadData {
  /** Deals with the notices that concern the whole process, and returns those that concern the thread. */
  sift(notices: Notice[]): Answer[];
  warn(warning: Error): void;
  /** Ends the device, which cannot go on. */
  fail(reason: Error): void;
}

/** A worker that holds one thread's place in the driver, as the main thread steers it. One user at a time. */
export class DriverThread {
  /** Rejects if the thread cannot start. */
  readonly ready: Promise<void>;
  readonly #worker: Worker;
  readonly #exited: Promise<unknown>;
  readonly #answers: Answer[] = [];
  #waiting = false;
  #onSubmitted: (() => void) | undefined;
  #onNotices: (() => void) | undefined;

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
      worker.on('message', (report: Report) => {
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
          this.#answers.push(...host.sift(report));
          this.#onNotices?.();
          this.#onNotices = undefined;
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

  /** The next thing that the driver has for this thread. With no call open, that is new work for the process. */
  async next(): Promise<Answer> {
    for (;;) {
      const answer = this.#answers.shift();
      if (answer) return answer;
      if (!this.#waiting) this.#worker.postMessage('wait' satisfies Order);
      this.#waiting = true;
      await new Promise<void>((resolve) => (this.#onNotices = resolve));
    }
  }

  /** Resolves when the thread has ended. `stopFd` must be readable by now. */
  async stop(): Promise<void> {
    await this.ready.catch(() => {});
    this.#worker.ref();
    this.#worker.postMessage('stop' satisfies Order);
    await this.#exited;
  }
}

/** Driver threads, started as they are needed, up to a limit. Those who wait are served in order. */
export class ThreadPool {
  readonly #host: ThreadHost;
  readonly #limit: number;
  readonly #all = new Set<DriverThread>();
  readonly #idle: DriverThread[] = [];
  readonly #takers: ((thread: DriverThread) => void)[] = [];
  #starting = 0;
  #stopped = false;

  constructor(host: ThreadHost, limit: number) {
    this.#host = host;
    this.#limit = limit;
  }

  /** Whether someone waits for a thread that only the end of a call can free. */
  get exhausted(): boolean {
    return this.#takers.length > this.#starting;
  }

  /** Resolves to a thread, which is to be given back with `release`. Never settles once the pool has stopped. */
  acquire(): Promise<DriverThread> {
    return new Promise((resolve) => {
      if (this.#stopped) return;
      const thread = this.#idle.pop();
      if (thread) return resolve(thread);
      this.#takers.push(resolve);
      // A worker would keep the call whose handler started it, with its binders and descriptors, for good.
      if (this.exhausted && this.#all.size < this.#limit) void runInContext(undefined, () => this.#grow());
    });
  }

  release(thread: DriverThread): void {
    if (this.#stopped) return;
    const taker = this.#takers.shift();
    if (taker) taker(thread);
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
