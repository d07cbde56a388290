import { EventEmitter } from 'node:events';
import {
  BinderPipe,
  Bundle,
  CustomActionPipe,
  defineChannel,
  drain,
  Handler,
  HandlerPipe,
  IllegalArgumentError,
  IllegalStateError,
  Looper,
  mergeDispatchers,
  Message,
  Messenger,
  MessengerPipe,
  needsDrain,
  newDispatcher,
  newEmitter,
  ordinal,
  Parcel,
  SessionEventPipe,
} from 'loopwire';
import { spawnService } from 'loopwire/node';
import { describe, expect, it } from 'vitest';
import { createFarm, Duck, Hen } from '../fixtures/channel/farm.js';
import { collectUntil } from '../support/gc.js';
import { next } from '../support/messages.js';

/** Both ends of a carrier pipe, with `carry` between them. */
function carried(Pipe, method, carry) {
  return (dispatcher, options) => {
    const receiving = new Pipe(dispatcher, options);
    const bus = new EventEmitter().on('traffic', (name, extras) => receiving.dispatch(name, extras));
    return new Pipe({ [method]: (name, extras) => bus.emit('traffic', name, carry(extras)) });
  };
}

const served = (dispatcher, options) => new MessengerPipe(dispatcher, options).getBinder();
const handling = (dispatcher, { looper }) => new Handler(looper, (message) => dispatcher.dispatch(message));
const COPYING = {
  BinderPipe: (...end) => new BinderPipe(served(...end)),
  CustomActionPipe: carried(CustomActionPipe, 'sendCustomAction', (extras) =>
    JSON.parse(JSON.stringify(extras)),
  ),
  SessionEventPipe: carried(SessionEventPipe, 'sendSessionEvent', (extras) => Bundle.from(extras)),
};
const PIPES = {
  HandlerPipe: (dispatcher, options) => new HandlerPipe(dispatcher, options),
  MessengerPipe: (...end) => new MessengerPipe(served(...end)),
  ...COPYING,
};

/** A farm at the end of a pipe. `take(count)` waits for that many calls. */
function openFarm(createPipe) {
  const looper = new Looper();
  const calls = [];
  let wake = () => {};
  const pipe = createPipe(
    createFarm((call) => wake(calls.push(call))),
    { looper },
  );
  async function take(count) {
    while (calls.length < count) await new Promise((resolve) => (wake = resolve));
    return calls.splice(0);
  }
  return { looper, pipe, take, duck: newEmitter(Duck, pipe) };
}

describe.each(Object.entries(PIPES))('over a %s', (_, createPipe) => {
  it('several channels share the pipe, in order', async () => {
    const { pipe, duck, take } = openFarm(createPipe);
    expect(duck.fly(5, 12)).toBeUndefined();
    newEmitter(Hen, pipe).eat('밥', undefined);
    duck.eat(new Map([[1n, [new Date(0)]]]));
    duck.paint('green', { coats: 2 });
    duck.eat();
    for (const lone of [0, null, undefined, [1]]) duck.eat(lone);
    expect(await take(9)).toEqual([
      ['duck.fly', 5, 12],
      ['hen.eat', '밥', undefined],
      ['duck.eat', new Map([[1n, [new Date(0)]]])],
      ['duck.paint', 'green', { coats: 2 }],
      ['duck.eat'],
      ...[0, null, undefined, [1]].map((lone) => ['duck.eat', lone]),
    ]);
  });

  it('the sender refuses a value that is not in its enum', () => {
    expect(() => openFarm(createPipe).duck.paint('blue')).toThrow(
      "Duck.paint, argument 1: 'blue' is not one of",
    );
  });

  it('a message that no dispatcher takes is reported', async () => {
    const { pipe, looper } = openFarm(createPipe);
    for (const name of ['Goose', 'Duck']) {
      const warning = next(looper, 'warning');
      newEmitter(defineChannel(name, { honk: true }), pipe).honk();
      expect((await warning).message).toContain('No dispatcher took');
    }
  });

  it.each([
    [false, SyntaxError],
    [true, RangeError],
  ])("a receiver's failure is reported and harms that call alone (late: %s)", async (late, kind) => {
    const { duck, looper, take } = openFarm(createPipe);
    const warning = next(looper, 'warning');
    duck.fail(late);
    duck.eat();
    expect(await warning).toBeInstanceOf(kind);
    expect(await take(1)).toEqual([['duck.eat']]);
  });

  it('the receiver refuses an ordinal that it does not have', async () => {
    const { pipe, looper } = openFarm(createPipe);
    const warning = next(looper, 'warning');
    newEmitter(defineChannel('Duck', { paint: [ordinal(['red', 'green', 'blue'])] }), pipe).paint('blue');
    expect((await warning).message).toContain('Duck.paint, argument 1: The ordinal 2 is out of range');
  });
});

it.each(Object.entries(COPYING))('a %s refuses at the sender what cannot cross', (_, createPipe) => {
  expect(() => openFarm(createPipe).duck.fly(1, { at: Symbol('local') })).toThrow(
    'Duck.fly, argument 2: value.at is',
  );
});

it('across processes, calls keep their order, callbacks cross, and the receiver knows its caller', async () => {
  await using session = await spawnService(new URL('../fixtures/channel/farm-service.js', import.meta.url));
  const duck = newEmitter(Duck, new MessengerPipe(session.root));
  duck.fly(5, 12);
  duck.paint('green', 1);
  const report = await new Promise((resolve) => duck.paint('red', (...report) => resolve(report)));
  expect(report).toEqual([
    [
      ['duck.fly', 5, 12],
      ['duck.paint', 'green', 1],
    ],
    process.pid,
  ]);
});

describe('in one thread', () => {
  it('a HandlerPipe copies nothing', async () => {
    const { duck, take } = openFarm(PIPES.HandlerPipe);
    const local = new WeakMap();
    duck.eat(local);
    duck.paint('red', local);
    for (const call of await take(2)) expect(call.at(-1)).toBe(local);
  });

  it('an emitter has the backpressure of its pipe', async () => {
    const { duck } = openFarm(PIPES.HandlerPipe);
    while (!needsDrain(duck)) duck.eat();
    await drain(duck);
    expect(needsDrain(duck)).toBe(false);
  });

  it("a dispatcher may be fed by the user's Handler, whose looper reports failures", async () => {
    const { duck, looper } = openFarm((...end) => new Messenger(handling(...end)));
    const warning = next(looper, 'warning');
    duck.fail();
    expect(await warning).toBeInstanceOf(SyntaxError);
    const error = next(looper, 'error');
    duck.fail();
    expect(await error).toBeInstanceOf(SyntaxError);
  });

  it('a message that has been read can be forwarded', async () => {
    const { duck, take } = openFarm((...end) => {
      const onward = COPYING.BinderPipe(...end);
      return new BinderPipe(new Messenger(new Handler((message) => onward.send(message))).getBinder());
    });
    duck.paint('green', [1]);
    expect(await take(1)).toEqual([['duck.paint', 'green', [1]]]);
  });

  it('a weak receiver can be collected, and its messages are then not taken', async () => {
    const dispatchers = [true, false].map((weak) => newDispatcher(Hen, { eat() {} }, { weak }));
    let taken;
    const hen = newEmitter(Hen, {
      send: (message) => (taken = dispatchers.map((each) => each.dispatch(message))),
    });
    hen.eat();
    expect(taken).toEqual([true, true]);
    await collectUntil(() => (hen.eat(), !taken[0]));
    expect(taken).toEqual([false, true]);
  });

  it("merged dispatchers stop at the first that takes a message, the user's own included", () => {
    const asked = [];
    const asking = (name, answer) => ({ dispatch: () => asked.push(name) > 0 && answer });
    const merged = mergeDispatchers(asking('a', false), createFarm(), asking('b', true), asking('c', true));
    expect(merged.dispatch(Message.obtain(null, 1))).toBe(true);
    expect(asked).toEqual(['a', 'b']);
    expect(mergeDispatchers().dispatch(Message.obtain())).toBe(false);
  });
});

describe('a carrier pipe', () => {
  it("leaves the carrier's other traffic alone, and the other pipes'", () => {
    const sent = [];
    const carrier = { sendCustomAction: (...traffic) => sent.push(traffic) };
    newEmitter(Hen, new CustomActionPipe(carrier)).eat();
    newEmitter(Hen, new CustomActionPipe(carrier, { name: 'farm' })).eat();
    const farm = createFarm(() => {});
    const taken = (pipe) => [...sent, ['play', null]].map((traffic) => pipe.dispatch(...traffic));
    expect(taken(new CustomActionPipe(farm))).toEqual([true, false, false]);
    expect(taken(new CustomActionPipe(farm, { name: 'farm' }))).toEqual([false, true, false]);
    expect(taken(new SessionEventPipe(farm))).toEqual([false, false, false]);
  });

  it.each([null, {}, { message: '%' }, { message: 'AAAA' }, { message: '', objects: [0, {}] }])(
    'reports extras that are damaged: %j',
    async (extras) => {
      const looper = new Looper();
      const warning = next(looper, 'warning');
      expect(new SessionEventPipe(createFarm(), { looper, name: 'farm' }).dispatch('farm', extras)).toBe(
        false,
      );
      expect((await warning).message).toContain('The extras of farm cannot be read');
    },
  );

  it('carries a whole Message to a Handler, with its replyTo if the carrier can', async () => {
    const handler = new Handler((message) =>
      message.replyTo.send(Message.obtain(null, message.what, message.obj)),
    );
    const pipe = carried(CustomActionPipe, 'sendCustomAction', (extras) => extras)(handler);
    const large = 'é'.repeat(100_000);
    expect(await new Messenger(pipe).request(Message.obtain(null, 7, large))).toMatchObject({
      what: 7,
      obj: large,
    });
  });

  it('reports a carrier that rejects', async () => {
    const looper = new Looper();
    const warning = next(looper, 'warning');
    new SessionEventPipe({ sendSessionEvent: async () => JSON.parse('{') }, { looper }).send(
      Message.obtain(),
    );
    expect(await warning).toBeInstanceOf(SyntaxError);
  });

  it('is one end or the other', () => {
    expect(() => new CustomActionPipe({ sendSessionEvent() {} })).toThrow('sendCustomAction');
    expect(() => new CustomActionPipe(createFarm()).send(Message.obtain())).toThrow(IllegalStateError);
    expect(() => new CustomActionPipe({ sendCustomAction() {} }, { name: 'a' }).dispatch('a', {})).toThrow(
      IllegalStateError,
    );
  });
});

describe('bad input', () => {
  it.each([
    [() => defineChannel('Bad', { run: 'call' }), 'Bad.run must be true'],
    [() => defineChannel('Bad', { run: { kind: 'call' } }), 'use defineInterface()'],
    [() => defineChannel('Bad', { run: [{ direction: 'out' }] }), 'only a call'],
    [() => defineChannel('Bad', { costarring: true, liquid: true }), 'clash'],
    [() => newDispatcher(Duck, { eat() {} }), 'lacks fly, paint, fail'],
    [() => newDispatcher({}, {}), 'needs a channel'],
    [() => newEmitter(Duck, served(createFarm())), 'Wrap a binder'],
    [() => newEmitter(Duck, new Handler()), 'needs a pipe'],
    [() => mergeDispatchers([createFarm()]), 'needs dispatchers'],
    [() => ordinal([]), 'one or more'],
    [() => ordinal(['a', 'a']), 'all different'],
  ])('is refused with its cause: %s', (attempt, message) => {
    expect(attempt).toThrow(IllegalArgumentError);
    expect(attempt).toThrow(message);
  });
});

it('ordinal() takes a TypeScript enum, and writes the index as an int', () => {
  const Level = { Low: 10, High: 20, 10: 'Low', 20: 'High' };
  const parcel = Parcel.obtain();
  ordinal(Level).write(parcel, Level.High);
  ordinal({ Red: 'red', Green: 'green' }).write(parcel, 'red');
  expect([...new Int32Array(parcel.marshall().buffer)]).toEqual([1, 0]);
  parcel.setDataPosition(0);
  expect(ordinal(Level).read(parcel)).toBe(20);
});
