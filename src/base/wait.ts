import { Deadline } from './deadline.js';
import { IllegalArgumentError, TimeoutError } from './errors.js';

/** What everything that waits accepts. */
export interface WaitOptions {
  /** Ends the wait, which rejects with the signal's reason. */
  signal?: AbortSignal | undefined;
  /** Milliseconds until the wait rejects with a `TimeoutError`. `Infinity` waits for ever. */
  timeout?: number | undefined;
}

/** Those who wait on one signal share one listener: Node warns from the eleventh, and removes them in linear time. */
const watchers = new WeakMap<AbortSignal, Set<() => void>>();

function abortWatchers(this: AbortSignal): void {
  for (const watcher of watchers.get(this) ?? []) watcher();
}

/** Calls `aborted` when `signal` aborts. Returns the function that stops watching. */
export function onAbort(signal: AbortSignal, aborted: () => void): () => void {
  const all = watchers.get(signal) ?? new Set();
  if (all.size === 0) {
    watchers.set(signal, all);
    signal.addEventListener('abort', abortWatchers);
  }
  all.add(aborted);
  return () => {
    if (all.delete(aborted) && all.size === 0) signal.removeEventListener('abort', abortWatchers);
  };
}

/**
 * Calls `giveUp` when the signal aborts or the timeout passes, and returns the function that stops watching.
 * Throws if the signal has aborted already. `subject` names the wait in a `TimeoutError`.
 */
export function watch(
  { signal, timeout = Infinity }: WaitOptions,
  subject: string,
  giveUp: (reason: unknown) => void,
): () => void {
  if (typeof timeout !== 'number' || !(timeout >= 0)) {
    throw new IllegalArgumentError(`The timeout of ${subject} must be 0 ms or more, not ${String(timeout)}.`);
  }
  signal?.throwIfAborted();
  const stopSignal = signal && onAbort(signal, () => end(signal.reason));
  const deadline =
    timeout === Infinity
      ? undefined
      : new Deadline(timeout, () => end(new TimeoutError(`${subject} timed out after ${timeout} ms.`)));
  function stop(): void {
    stopSignal?.();
    deadline?.cancel();
  }
  function end(reason: unknown): void {
    stop();
    giveUp(reason);
  }
  return stop;
}

/**
 * A promise that `start` settles, unless the signal or the timeout comes first. In that case the function that
 * `start` returned is called, to withdraw the work.
 */
export function waitFor<T>(
  options: WaitOptions | undefined,
  subject: string,
  start: (
    resolve: (value: T) => void,
    reject: (reason: unknown) => void,
  ) => ((reason: unknown) => void) | void,
): Promise<T> {
  return new Promise((resolve, reject) => {
    let withdraw: ((reason: unknown) => void) | void;
    const stop = watch(options ?? {}, subject, (reason) => {
      reject(reason);
      withdraw?.(reason);
    });
    const fail = (reason: unknown): void => {
      stop();
      reject(reason);
    };
    try {
      withdraw = start((value) => {
        stop();
        resolve(value);
      }, fail);
    } catch (error) {
      fail(error);
    }
  });
}

/** Runs `work` with one signal that stands for `options`. If that aborts, `work` cleans up, and its reason is the failure. */
export async function withDeadline<T>(
  options: WaitOptions,
  subject: string,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  const deadline = new AbortController();
  const stop = watch(options, subject, (reason) => deadline.abort(reason));
  try {
    return await work(deadline.signal);
  } catch (error) {
    deadline.signal.throwIfAborted();
    throw error;
  } finally {
    stop();
  }
}
