import { createSecretKey } from 'node:crypto';
import { createRequire } from 'node:module';
import { isDeepStrictEqual } from 'node:util';
import { runInNewContext } from 'node:vm';
import { immerable, produce } from 'immer';
import { observable, runInAction } from 'mobx';
import { expect, it, onTestFinished } from 'vitest';
import { reactive, readonly, shallowReactive } from 'vue';
import { Binder, Bundle, transfer } from 'loopwire';
import { SharedState } from 'loopwire/service';
import { Point } from '../../parcel/fixtures.js';
import { createTestPair } from '../support.js';

/** An owner of `{ step, value }`, and a check that an early and a late replica equal it and that all are frozen. */
async function shared(value?) {
  const state = new SharedState({ step: 0, value });
  const { client } = await createTestPair(state.getBinder());
  const replica = await SharedState.replicate(client.root!);
  onTestFinished(() => replica.close());
  const set = (next) =>
    state.update((draft) => {
      draft.value = next;
    });
  async function settled() {
    const { step } = state.update((draft) => {
      draft.step++;
    });
    await new Promise((resolve) => replica.watch('step', (now) => now === step && resolve(now)));
    using late = await SharedState.replicate(client.root!);
    for (const view of [state, replica, late]) {
      expect(view.getSnapshot()).toStrictEqual(state.getSnapshot());
      expect(isDeepStrictEqual(view.getSnapshot(), state.getSnapshot())).toBe(true);
      expectFrozen(view.getSnapshot());
    }
    return state.getSnapshot().value;
  }
  return { state, replica, set, settled };
}

function expectFrozen(value, seen = new Set()) {
  if (Object(value) !== value || ArrayBuffer.isView(value) || seen.has(value)) return;
  seen.add(value);
  expect(Object.isFrozen(value)).toBe(true);
  const isCollection = value instanceof Map || value instanceof Set;
  const change = isCollection ? () => value.clear() : value instanceof Date && (() => value.setTime(0));
  for (const attempt of change ? [change] : []) expect(attempt).toThrow(/frozen/);
  for (const part of isCollection ? [...value.entries()].flat() : Object.values(value))
    expectFrozen(part, seen);
}

const data = () => ({ list: [{ n: 1 }], map: new Map([[{ key: 1 }, { n: 2 }]]), set: new Set([{ n: 3 }]) });
class Holder {
  constructor(public inner) {}
}
function cycle(more = {}) {
  const node = { ...more };
  return Object.assign(node, { next: [node] });
}

const GIVEN = {
  'plain data': [data, data],
  "Vue's reactive()": [() => reactive(data()), data],
  "Vue's readonly()": [() => readonly({ list: [{ n: 1 }] }), () => ({ list: [{ n: 1 }] })],
  "Vue's shallowReactive()": [() => shallowReactive(data()), data],
  "MobX's observable()": [() => observable(data()), data],
  'an instance of a class': [() => new Holder(data()), () => ({ inner: data() })],
  'a subclass of Map': [() => new (class extends Map {})([[1, {}]]), () => new Map([[1, {}]])],
  'data of another realm': [() => runInNewContext(`(${String(data)})()`), data],
  'shallowly frozen data': [() => Object.freeze(data()), data],
  'a Map that Object.freeze left open': [() => Object.freeze(new Map([[1, {}]])), () => new Map([[1, {}]])],
  'an object without a prototype': [() => Object.assign(Object.create(null), { a: 1 }), () => ({ a: 1 })],
  'keys that do not cross': [() => Object.defineProperty({ [Symbol()]: {} }, 'a', { value: {} }), () => ({})],
  'an error with fields': [() => Object.assign(new TypeError('no'), { code: 1 }), () => new TypeError('no')],
  'a Buffer': [() => Buffer.from([1, 2]), () => Uint8Array.of(1, 2)],
  'memory that is marked for transfer': [() => transfer(Uint8Array.of(1, 2)), () => Uint8Array.of(1, 2)],
  'a cycle': [cycle],
  'a cycle with a Date': [() => cycle({ at: new Date(5) })],
  'a Parcelable': [() => new Point(1, 2)],
  'edge values': [() => [undefined, NaN, -0, 5n, { a: undefined }, /a/i, Object(1)]],
  holes: [() => Object.assign([], { 1: {}, length: 4 })],
  'an array with properties': [() => Object.assign([1, 2], { total: { n: 2 } })],
};

it.each(Object.entries(GIVEN))(
  'owner and replicas are equal and frozen, given %s',
  async (_, [make, expected = make]) => {
    expect(await (await shared(make())).settled()).toEqual(expected());
    for (const before of [null, [0], { list: [] }]) {
      const { set, settled } = await shared(before);
      set(make());
      expect(await settled()).toEqual(expected());
    }
  },
);

it('what was given cannot change the state later, and its stores stay usable', async () => {
  let reads = 0;
  const [vue, mobx, holder] = [reactive(data()), observable(data()), new Holder({ n: 1 })];
  const [at, bytes] = [new Date(5), Uint8Array.of(1)];
  const counter = Object.defineProperty({}, 'reads', { enumerable: true, get: () => ++reads });
  const { set, settled } = await shared();
  set({ vue, mobx, holder, at, bytes, counter });
  const first = structuredClone(await settled());
  for (const store of [vue, mobx])
    runInAction(() => (store.list[0].n++, store.map.clear(), store.set.add(1)));
  holder.inner.n++;
  at.setTime(6);
  bytes[0]++;
  expect(await settled()).toEqual(first);
});

it('edits between long unchanged runs of an array reach the replicas, and every new row is frozen', async () => {
  const rows = Array.from({ length: 400 }, (_, id) => ({ id }));
  const { state, settled } = await shared([...rows]);
  const edit = (list) => {
    list.splice(300, 1);
    list.splice(200, 0, { at: new Date(5) });
    list[100] = { id: -1 };
    list.push(...list.splice(0, 50));
  };
  state.update((draft) => edit(draft.value));
  edit(rows);
  expect(await settled()).toEqual(rows);
});

it('plain data and references keep their identity, also when they move', () => {
  const initial = { list: [{}, {}], at: [new Date()], binder: new Binder() };
  const [first, second] = initial.list;
  const state = new SharedState(initial);
  const { at } = state.getSnapshot();
  const added = { n: 1 };
  const after = state.update((draft) => {
    draft.list.reverse().push(added);
    draft.picks = [{ one: draft.at }];
    draft.more = { one: draft.at };
    draft.yetMore = { one: draft.at };
  });
  [second, first, added].forEach((item, index) => expect(after.list[index]).toBe(item));
  for (const { one } of [after.picks[0], after.more, after.yetMore]) expect(one).toBe(at);
  expect(after.binder).toBe(initial.binder);
});

const otherImmer = createRequire(import.meta.url)('immer');
otherImmer.enableMapSet();

it.each([
  ['another SharedState', (base, recipe) => new SharedState(base).update(recipe)],
  ["the application's immer", produce],
  ['another copy of immer', otherImmer.produce],
])('a draft of %s is copied as it is at that moment', async (_, run) => {
  const { set, settled } = await shared();
  let started;
  const result = run(data(), (draft) => {
    draft.list[0].n = 7;
    set({ whole: draft, map: draft.map, set: [draft.set] });
    started = new SharedState(draft);
    draft.list[0].n = 8;
  });
  const whole = { ...data(), list: [{ n: 7 }] };
  expect(await settled()).toEqual({ whole, map: whole.map, set: [whole.set] });
  expect([started.getSnapshot(), result.list]).toEqual([whole, [{ n: 8 }]]);
});

it('a recipe that writes to a typed array changes the new snapshot and the replicas, and no older one', async () => {
  const { state, settled } = await shared({ rows: new Map([[1, Uint8Array.of(1, 2)]]), other: [{}] });
  const before = state.getSnapshot().value;
  state.update((draft) => {
    draft.value.rows.get(1)[0] = 9;
  });
  expect(() => state.update((draft) => (draft.value.rows.get(1).fill(0), JSON.parse('{')))).toThrow(
    SyntaxError,
  );
  const after = await settled();
  expect([before.rows.get(1), after.rows.get(1)]).toEqual([Uint8Array.of(1, 2), Uint8Array.of(9, 2)]);
  expect(after.other).toBe(before.other);
});

it('a Date or a Bundle cannot be changed in place, and can be the whole state', () => {
  const extras = Bundle.from({ list: [1] });
  const state = new SharedState({ at: new Date(5), extras, pattern: /a/g });
  extras.putInt('later', 1);
  expect(() =>
    state.update((draft) => {
      draft.at.setTime(6);
    }),
  ).toThrow(/frozen/);
  expect(() => state.update((draft) => draft.extras.putInt('n', 1))).toThrow(/frozen/);
  expect(() => state.getSnapshot().extras.get('list').push(2)).toThrow(TypeError);
  expect(state.getSnapshot().extras.toObject()).toEqual({ list: [1] });
  expect('aa'.replace(state.getSnapshot().pattern, 'b')).toBe('bb');
  expect(new SharedState(new Date(5)).update((at) => new Date(+at + 1))).toEqual(new Date(6));
});

it('a class that is marked for immer keeps its methods at the owner', () => {
  class Cart {
    [immerable] = true;
    items = [];
    add(item) {
      this.items.push(item);
    }
  }
  const state = new SharedState({ cart: new Cart() });
  for (const item of [new Date(1), 2]) state.update((draft) => draft.cart.add(item));
  expect(state.getSnapshot().cart.items).toEqual([new Date(1), 2]);
  expectFrozen(state.getSnapshot());
});

it.each([
  ['a SecretKeyObject', createSecretKey(Buffer.alloc(16))],
  ['a Promise', runInNewContext('Promise.resolve()')],
  ['a function', () => {}],
  ['a symbol', Symbol()],
])('%s is refused with its path, before anything is changed or frozen', async (name, bad) => {
  const { set, settled } = await shared('old');
  const given = { list: [{ bad }] };
  expect(() => set(given)).toThrow(`state.value.list[0].bad is ${name}`);
  expect(() => new SharedState(given)).toThrow(`state.list[0].bad is ${name}`);
  expect([await settled(), Object.isFrozen(given)]).toEqual(['old', false]);
});
