import { EventEmitter as Reference } from 'eventemitter3';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { EventEmitter } from '../../src/base/event-emitter.js';

const event = fc.constantFrom('a', 'b', '', '__proto__', 'toString', 7, Symbol('c'), undefined);
const step = fc.record({
  method: fc.constantFrom(
    ...['on', 'on', 'addListener', 'once', 'once', 'emit', 'emit', 'emit'],
    ...['off', 'removeListener', 'removeAllListeners', 'listeners', 'listenerCount', 'eventNames'],
  ),
  event: fc.oneof(fc.constant('a'), event),
  listener: fc.nat(3),
  context: fc.constantFrom(undefined, undefined, 'first', 'second'),
  once: fc.boolean(),
});

/** All that can be observed of `steps`. Each call of a listener takes the next step itself, and listener 3 is missing. */
function play(Class, steps) {
  const emitter = new Class();
  const left = [...steps];
  const log = [];
  const listeners = [0, 1, 2].map(
    (index) =>
      function (...values) {
        log.push([index, name(this), values.length]);
        takeStep();
      },
  );
  const name = (value) =>
    value === emitter ? 'emitter' : typeof value === 'function' ? listeners.indexOf(value) : value;
  function takeStep() {
    if (left.length === 0) return;
    const { method, event, listener, context, once } = left.shift();
    try {
      log.push([emitter[method](event, listeners[listener], context, once)].flat().map(name));
    } catch (error) {
      log.push(String(error));
    }
  }
  while (left.length > 0) takeStep();
  return log;
}

test('an emitter behaves as eventemitter3 does, also when listeners use it', () => {
  fc.assert(
    fc.property(fc.array(step, { minLength: 30, maxLength: 80 }), (steps) => {
      expect(play(EventEmitter, steps)).toEqual(play(Reference, steps));
    }),
    { seed: 1, numRuns: 500 },
  );
});

test('an emitter has every method of eventemitter3', () => {
  const methods = ({ prototype }) => Object.getOwnPropertyNames(prototype).sort();
  expect(methods(EventEmitter)).toEqual(methods(Reference));
});
