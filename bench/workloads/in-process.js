// Queues inside one thread. Each contender carries the numbers 0, 1, 2, … to a receiver that checks their order.
import Emittery from 'emittery';
import fastq from 'fastq';
import { Handler } from 'loopwire';
import PQueue from 'p-queue';
import scheduler from 'scheduler';

/** Each takes the receiver and returns the function that sends a number to it, to arrive after that call. */
const queues = {
  loopwire(receive) {
    const handler = new Handler((message) => receive(message.arg1));
    return (number) => handler.sendMessage(handler.obtainMessage(1, number, 0));
  },
  "React's scheduler": (receive) => (number) =>
    scheduler.unstable_scheduleCallback(scheduler.unstable_NormalPriority, () => receive(number)),
  // oxlint-disable-next-line typescript/no-implied-eval -- `receive` is a function
  setImmediate: (receive) => (number) => setImmediate(receive, number),
  'p-queue'(receive) {
    const queue = new PQueue({ concurrency: 1 });
    return (number) => queue.add(() => receive(number));
  },
  // A worker that calls back at once would run inside `push`, which is a function call and no queue.
  'fastq, callbacks'(receive) {
    const resolved = Promise.resolve();
    const queue = fastq((number, done) => {
      void resolved.then(() => {
        receive(number);
        done(null);
      });
    }, 1);
    return (number) => queue.push(number);
  },
  'fastq, promises'(receive) {
    const resolved = Promise.resolve();
    const queue = fastq.promise((number) => resolved.then(() => receive(number)), 1);
    return (number) => queue.push(number);
  },
  emittery(receive) {
    const emitter = new Emittery();
    emitter.on('number', receive);
    return (number) => emitter.emit('number', number);
  },
};

/** Contenders that send `size` numbers, all at once or, if `chained`, each from the receiver of the one before. */
function carriers(chained) {
  const setUp = (open) => () => {
    let [size, received, inOrder, finish] = [0, 0, 0, undefined];
    const send = open((number) => {
      if (number === received) inOrder++;
      if (++received === size) finish(inOrder);
      else if (chained) send(received);
    });
    return {
      run: (count) =>
        new Promise((resolve) => {
          [size, received, inOrder, finish] = [count, 0, 0, resolve];
          sendMany(send, chained ? 1 : count);
        }),
    };
  };
  return Object.fromEntries(Object.entries(queues).map(([name, open]) => [name, setUp(open)]));
}

function sendMany(send, count) {
  for (let number = 0; number < count; number++) send(number);
}

const DELAY = 60_000;
const activeTimers = () => process.getActiveResourcesInfo().filter((kind) => kind === 'Timeout').length;

function neverRuns() {
  throw new Error('A task ran after it was removed.');
}

const cancellers = {
  loopwire() {
    const handler = new Handler();
    return {
      run(size) {
        const tokens = Array.from({ length: size }, () => ({}));
        let scheduled = 0;
        for (const token of tokens) if (handler.postDelayed(neverRuns, token, DELAY)) scheduled++;
        for (const token of tokens) handler.removeCallbacksAndMessages(token);
        return { scheduled, left: handler.hasCallbacks(neverRuns) };
      },
    };
  },
  'setTimeout, by token': () => ({
    run(size) {
      const tokens = Array.from({ length: size }, () => ({}));
      const timers = new Map();
      for (const token of tokens) timers.set(token, setTimeout(neverRuns, DELAY));
      const scheduled = timers.size;
      for (const token of tokens) {
        clearTimeout(timers.get(token));
        timers.delete(token);
      }
      return { scheduled, left: activeTimers() > 0 };
    },
  }),
  // The caller keeps each timer itself, so nothing is looked up.
  'setTimeout, by handle': () => ({
    run(size) {
      const timers = Array.from({ length: size }, () => setTimeout(neverRuns, DELAY));
      for (const timer of timers) clearTimeout(timer);
      return { scheduled: timers.length, left: activeTimers() > 0 };
    },
  }),
};

export default [
  {
    name: 'burst',
    title: 'a burst of 100,000 messages in one thread',
    size: 100_000,
    target: 1.3,
    aim: 8,
    scales: true,
    contenders: carriers(false),
    expected: (size) => size,
  },
  {
    name: 'chain',
    title: 'each handler sends the next message',
    size: 200_000,
    target: 2,
    aim: 4,
    scales: true,
    contenders: carriers(true),
    expected: (size) => size,
  },
  {
    name: 'cancel',
    title: 'schedule 100,000 delayed messages, then remove each by token',
    size: 100_000,
    target: 1.3,
    aim: 2,
    scales: true,
    contenders: cancellers,
    yardsticks: ['setTimeout, by handle'],
    expected: (size) => ({ scheduled: size, left: false }),
  },
];
