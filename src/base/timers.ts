// Taken at import, so that fake timers installed later neither stall loopwire nor see its timers.
const { setTimeout, clearTimeout, performance } = globalThis;
const { setImmediate, process } = globalThis as Partial<typeof globalThis>;

/** `setTimeout` fires at once when given more than this. */
const LONGEST_DELAY = 2 ** 31 - 1;

/** Milliseconds, with a fraction, on a clock that never goes back. */
export const monotonicNow: () => number = /* @__PURE__ */ performance.now.bind(performance);

/** The runtime's own timer, for `ref` and `unref`. It fires early if `delay` is too long for the runtime. */
export function rawTimer(wake: () => void, delay: number): ReturnType<typeof setTimeout> {
  return setTimeout(wake, Math.min(delay, LONGEST_DELAY));
}

export { clearTimeout as clearRawTimer };

/**
 * Calls `wake` after `delay` ms, however long that is, and returns the function that cancels.
 * With `keepAlive` false, the timer does not hold a Node process open.
 */
export function startTimer(wake: () => void, delay: number, keepAlive = true): () => void {
  let timer: ReturnType<typeof setTimeout>;
  const arm = (left: number): void => {
    timer =
      left > LONGEST_DELAY ? setTimeout(arm, LONGEST_DELAY, left - LONGEST_DELAY) : setTimeout(wake, left);
    if (!keepAlive && typeof timer === 'object') timer.unref();
  };
  arm(delay);
  return () => clearTimeout(timer);
}

/** Stands in for `setImmediate` in a browser. */
let turns: { port: MessagePort; tasks: (() => void)[] } | undefined;

/** Runs `task` in a later turn of the event loop, after timers and I/O have had theirs, with no added delay. */
export function nextTurn(task: () => void): void {
  if (setImmediate) {
    setImmediate(task);
    return;
  }
  if (!turns) {
    const { port1, port2 } = new MessageChannel();
    const tasks: (() => void)[] = [];
    port1.onmessage = () => tasks.shift()?.();
    turns = { port: port2, tasks };
  }
  turns.tasks.push(task);
  turns.port.postMessage(0);
}

const resolved = /* @__PURE__ */ Promise.resolve();
const nextTick = /* @__PURE__ */ (() =>
  process?.versions?.node ? process.nextTick.bind(process) : undefined)();

/**
 * Runs `task` before the event loop goes on. In Node that is after all pending microtasks, and those that they
 * start, so that one write carries what every resumed `await` has sent.
 */
export function endOfTurn(task: () => void): void {
  void resolved.then(nextTick ? () => nextTick(task) : task);
}

/** Makes `error` an uncaught exception without unwinding the caller. */
export function throwLater(error: unknown): void {
  nextTurn(() => {
    throw error;
  });
}

/** Calls a user's listener. If it throws, the caller goes on, and the error becomes an uncaught exception. */
export function callSafely(listener: () => unknown): void {
  try {
    listener();
  } catch (error) {
    throwLater(error);
  }
}
