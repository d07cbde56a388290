// The rules of Android's queue, on one plain sorted list. Slow, and easy to check by eye.
import { ScenarioThrow, script } from './scenario.js';

/** Returns the log that `scenario` must give. */
export function predict(scenario) {
  let now = scenario.start;
  let list = [];
  let nextBarrier = 0;
  let quitting = false;
  let ended = false;
  let idlePassOwed = true;
  const idlers = [];
  const barriers = new Map();
  const log = [];
  const note = (...event) => log.push([now, ...event]);
  const scripts = new Map(
    Object.entries({ ...scenario.runnables, ...scenario.idlers }).map(([name, { calls }]) => [
      name,
      script(calls),
    ]),
  );

  function insert(entry) {
    const index = entry.when === 0 ? 0 : list.findIndex((other) => other.when > entry.when);
    list.splice(index < 0 ? list.length : index, 0, entry);
  }

  function enqueue(step) {
    if (quitting) return false;
    const when = step.front ? 0 : (step.at ?? now + Math.max(step.delay ?? 0, 0));
    insert({ what: 0, ...step, when, async: step.async === true || scenario.handlers[step.h] === 'async' });
    return true;
  }

  const matcher = (step) => (entry) =>
    ['h', 'what', 'r', 'token'].every((field) => step[field] === undefined || step[field] === entry[field]);
  const has = (step) => list.some(matcher(step));
  const remove = (step) => void (list = list.filter((entry) => !matcher(step)(entry)));
  const isIdle = () => list.length === 0 || list[0].when > now;
  const refuse = ({ op }) => void note('threw', op, 'IllegalStateException');

  function removeIdler({ idler }) {
    if (idlers.includes(idler)) idlers.splice(idlers.indexOf(idler), 1);
  }

  function quit(kept) {
    if (!quitting) list = list.filter(kept);
    quitting = true;
  }

  /** Returns false if a step threw. */
  function survives(steps) {
    try {
      perform(steps);
      return true;
    } catch (error) {
      if (error instanceof ScenarioThrow) return false;
      throw error;
    }
  }

  function dispatch(entry) {
    list.splice(list.indexOf(entry), 1);
    if (entry.r) note('run', entry.r);
    else note('message', entry.id, entry.h, entry.what, entry.token ?? null, entry.when, entry.async);
    survives(entry.r ? scripts.get(entry.r)() : (entry.do ?? []));
    idlePassOwed = true;
  }

  function runIdlePass() {
    idlePassOwed = false;
    for (const idler of idlers.slice()) {
      note('idle', idler);
      if (!survives(scripts.get(idler)()) || !scenario.idlers[idler].keep) removeIdler({ idler });
    }
  }

  function advance({ ms }) {
    const target = now + ms;
    while (!ended) {
      const candidate = list[0]?.barrier === undefined ? list[0] : list.find((entry) => entry.async);
      if (candidate?.when <= now) {
        dispatch(candidate);
      } else if (quitting) {
        note('exit');
        ended = true;
      } else if (idlePassOwed && isIdle()) {
        runIdlePass();
      } else if (candidate?.when <= target) {
        now = candidate.when;
      } else {
        break;
      }
    }
    now = Math.max(now, target);
  }

  const operations = {
    send: enqueue,
    post: enqueue,
    removeMessages: remove,
    removeCallbacks: remove,
    removeCallbacksAndMessages: remove,
    hasMessages: has,
    hasCallbacks: has,
    postSyncBarrier({ barrier }) {
      insert({ when: now, barrier: nextBarrier });
      barriers.set(barrier, nextBarrier);
      return nextBarrier++;
    },
    removeSyncBarrier(step) {
      const index = list.findIndex((entry) => entry.barrier === (barriers.get(step.barrier) ?? -1));
      if (index < 0) refuse(step);
      else list.splice(index, 1);
    },
    addIdleHandler: ({ idler }) => void idlers.push(idler),
    removeIdleHandler: removeIdler,
    isIdle,
    quit: () => quit(() => false),
    quitSafely: () => quit((entry) => entry.when <= now),
    advance,
    busy: ({ ms }) => void (now += ms),
    resendCurrent: refuse,
    throw() {
      throw new ScenarioThrow();
    },
  };

  function perform(steps) {
    for (const step of steps) {
      const result = operations[step.op](step);
      if (result !== undefined) note(step.op, result);
    }
  }

  perform(scenario.steps);
  note('end');
  return log;
}
