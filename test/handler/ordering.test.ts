import fc from 'fast-check';
import { Handler, Looper, Message } from 'loopwire';
import { VirtualClock } from 'loopwire/testing';
import { expect, test } from 'vitest';
import { predict } from './model.js';
import { play } from './scenario.js';

const START = 1000;
const check = (property: fc.IProperty<unknown[]>): void =>
  fc.assert(property, { seed: 20_240_607, numRuns: 100 });
const list = (item, maxLength) => fc.array(item, { maxLength, size: 'max' });
const one = fc.constantFrom;

/** A step with these fields, of which `token` may be absent. */
const step = (op, fields = {}) =>
  fc.record(
    { op: one(op), ...fields },
    { requiredKeys: ['op', ...Object.keys(fields)].filter((key) => key !== 'token') },
  );

const h = fc.nat(2);
const what = fc.nat(3);
const token = one('a', 'b', 'c', 'd');
const r = one('r0', 'r1');
const undelayed = one({});
const timed = fc.oneof(
  undelayed,
  fc.record({ delay: fc.integer({ min: -2, max: 40 }) }),
  fc.record({ at: fc.integer({ min: START - 10, max: START + 60 }) }),
);
const anyTiming = fc.oneof({ arbitrary: timed, weight: 4 }, one({ front: true }, { at: 0 }));

const merged = (...parts) => fc.tuple(...parts).map((values) => Object.assign({}, ...values));
const send = (timing, more = {}) =>
  merged(step('send', { h, what, token, async: fc.boolean(), ...more }), timing);
const post = merged(step('post', { h, r, token }), timed);
const barrier = fc.oneof(
  step('postSyncBarrier', { barrier: one('x', 'y') }),
  step('removeSyncBarrier', { barrier: one('x', 'y') }),
);
const removal = fc.oneof(
  step('removeMessages', { h, what, token }),
  step('removeCallbacks', { h, r, token }),
  step('removeCallbacksAndMessages', { h, token }),
  step('hasMessages', { h, what, token }),
  step('hasCallbacks', { h, r }),
);
const idling = fc.oneof(
  step('addIdleHandler', { idler: one('i0', 'i1') }),
  step('removeIdleHandler', { idler: one('i0', 'i1') }),
  step('isIdle'),
);
const quitting = fc.oneof(step('quit'), step('quitSafely'));
const advance = step('advance', { ms: fc.nat(6) });
const often = (arbitrary, weight = 6) => ({ arbitrary, weight });
const inner = list(
  fc.oneof(often(send(anyTiming)), post, removal, barrier, idling, step('busy', { ms: fc.nat(9) })),
  4,
);
const reentrant = send(anyTiming, {
  do: fc.tuple(inner, list(step('throw'), 1)).map((lists) => lists.flat()),
});

/** Gives each send an id of its own. */
function numbered(scenario) {
  let id = 0;
  return JSON.parse(JSON.stringify(scenario), (_, value) =>
    value?.op === 'send' ? { ...value, id: ++id } : value,
  );
}

/** Scenarios of these steps, most of them long enough for the queue to build its heap and its indexes. */
function scenarios(steps, calls = one([])) {
  return fc
    .record({
      start: one(START),
      handlers: one(['normal', 'normal', 'async']),
      runnables: fc.record({ r0: fc.record({ calls }), r1: fc.record({ calls }) }),
      idlers: fc.record({
        i0: fc.record({ keep: one(true), calls }),
        i1: fc.record({ keep: one(false), calls }),
      }),
      steps: list(fc.oneof(...steps, advance), 150).map((all) => [...all, { op: 'advance', ms: 500 }]),
    })
    .map(numbered);
}

test.each([
  ['messages run by due time, then by arrival', scenarios([often(send(timed)), post])],
  ['front-of-queue messages run first, newest first', scenarios([often(send(anyTiming))])],
  [
    'barriers hold ordinary messages and let asynchronous ones pass',
    scenarios([often(send(anyTiming)), barrier]),
  ],
  [
    'removals and queries find exactly their matches',
    scenarios([often(send(anyTiming), 9), often(post, 4), often(removal, 3)]),
  ],
  [
    'handlers and idlers may use the queue',
    scenarios([often(reentrant), post, idling, barrier], list(inner, 3)),
  ],
  [
    'quitting keeps or drops what it should',
    scenarios([often(fc.oneof(often(reentrant), barrier, removal, often(advance, 1)), 60), quitting]),
  ],
])('%s, as on a plain sorted list', (_, arbitrary) => {
  check(
    fc.property(arbitrary, (scenario) => {
      expect(play(scenario)).toEqual(predict(scenario));
    }),
  );
});

test('each message is handled once or dropped once, and the pool never hands out one that is in use', () => {
  const action = fc.record({
    kind: one('send', 'send', 'send', 'remove', 'advance', 'keep'),
    what,
    delay: fc.nat(20),
  });
  check(
    fc.property(list(action, 300), fc.boolean(), (actions, safely) => {
      const clock = new VirtualClock();
      const looper = new Looper({ clock });
      const handler = new Handler(looper, (message) => void outcomes[message.arg1].push('handled'));
      const outcomes = [];
      const inHand = new Set();
      const obtain = () => {
        const message = Message.obtain();
        expect(inHand.has(message)).toBe(false);
        inHand.add(message);
        return message;
      };
      for (const { kind, what, delay } of actions) {
        if (kind === 'remove') handler.removeMessages(what);
        else if (kind === 'advance') clock.advance(delay);
        else if (kind === 'keep') obtain();
        else {
          const outcome = [];
          const message = Object.assign(obtain(), { what, arg1: outcomes.push(outcome) - 1 });
          const leave = (how) => () => outcome.push(how) && inHand.delete(message);
          message.receipt = { taken: leave('taken'), dropped: leave('dropped'), failed: () => false };
          handler.sendMessageDelayed(message, delay);
        }
      }
      if (safely) looper.quitSafely();
      else looper.quit();
      clock.advance(0);
      for (const outcome of outcomes) expect(outcome.join()).toMatch(/^(taken,handled|dropped)$/);
    }),
  );
});
