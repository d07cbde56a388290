import { join } from 'node:path';
import fc from 'fast-check';
import { produce, setAutoFreeze } from 'immer';
import { createElement, useSyncExternalStore } from 'react';
import { renderToString } from 'react-dom/server';
import { expect, it, onTestFinished } from 'vitest';
import { DeadObjectError, defineInterface, mergeStubs, SecurityError } from 'loopwire';
import { connect, listen, ServiceManager } from 'loopwire/node';
import { SharedState } from 'loopwire/service';
import { createSessionPair } from 'loopwire/testing';
import { collectUntil } from '../../support/gc.js';
import { next } from '../../support/messages.js';
import { startNode, temporaryFolder } from '../../support/processes.js';
import { createTestPair, recorder, startPeer, warningsOf } from '../support.js';

async function replicated(initial, options?) {
  const state = new SharedState(initial, options);
  const pair = await createTestPair(state.getBinder());
  return { state, replica: await SharedState.replicate(pair.client.root!), ...pair };
}

const reaches = (view, ready) =>
  new Promise<void>((resolve) => {
    if (ready(view.getSnapshot())) resolve();
    else view.subscribe((snapshot) => ready(snapshot) && resolve());
  });

/** `value` with the order of all its keys and items made plain. */
function spelled(value) {
  if (value instanceof Map || value instanceof Set)
    return [value.constructor.name, ...[...value].map(spelled)];
  if (Array.isArray(value)) return ['Array', ...value.map(spelled)];
  return value && typeof value === 'object' ? Object.entries(value).map(spelled) : value;
}

const key = fc.constantFrom('a', 'b', 'c', '0', '7', '12', 'constructor', 'length');
const { value: anyValue } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 2 },
    fc.constantFrom(0, -0, 1, 2, NaN, 'x', null, undefined, 5n),
    fc.array(tie('value'), { maxLength: 6 }),
    fc.dictionary(key, tie('value'), { maxKeys: 4, noNullPrototype: true }),
    fc
      .array(fc.tuple(tie('value'), tie('value')), { maxLength: 3 })
      .map((entries) => new Map(entries.filter(([key]) => key !== undefined))),
    fc.array(tie('value'), { maxLength: 4 }).map((items) => new Set(items)),
  ),
}));
const anyEdit = fc.record({
  route: fc.array(fc.nat(), { maxLength: 3 }),
  kind: fc.nat(),
  key,
  value: anyValue,
});

function edit(root, { route, kind, key, value }) {
  let target = root;
  for (const turn of route) {
    const all = target instanceof Map || target instanceof Set ? [...target.values()] : Object.values(target);
    const containers = all.filter((child) => child && typeof child === 'object');
    target = containers[turn % containers.length] ?? target;
  }
  const fresh = structuredClone(value);
  const first = () => [...target.keys()][0] ?? null;
  const edits = Array.isArray(target)
    ? [
        () => target.push(fresh),
        () => target.unshift(fresh),
        () => target.shift(),
        () => target.pop(),
        () => target.reverse(),
        () => target.splice(kind % 3, 1, fresh),
        () => target.splice(1, 0, ...target.splice(-2)),
        () => (target[target.length + 1] = fresh),
      ]
    : target instanceof Map
      ? [() => target.set(key, fresh), () => target.set(first(), fresh), () => target.delete(first())]
      : target instanceof Set
        ? [() => target.add(fresh), () => target.delete(first())]
        : [
            () => (target[key] = fresh),
            () => delete target[key],
            () => (delete target[key], (target[key] = fresh)),
          ];
  edits[kind % edits.length]();
}

it('a replica goes through exactly the states of its owner, and ends equal even if it falls behind', async () => {
  const updates = fc.array(fc.array(anyEdit, { maxLength: 3 }), { maxLength: 12, size: 'max' });
  await fc.assert(
    fc.asyncProperty(anyValue, updates, fc.boolean(), async (start, steps, cramped) => {
      const initial = { step: 0, data: { a: structuredClone(start), b: [{}, [], 1, 2], c: new Map() } };
      const state = new SharedState(initial, cramped ? { maxBacklogBytes: 600 } : {});
      await using pair = await createSessionPair(state.getBinder());
      using replica = await SharedState.replicate(pair.client.root!);
      const [owned, copied] = [recorder(spelled), recorder(spelled)];
      state.subscribe(owned.listener);
      replica.subscribe(copied.listener);
      for (const edits of steps) {
        state.update((draft) => {
          draft.step++;
          for (const one of edits) edit(draft.data, one);
        });
      }
      await reaches(replica, ({ step }) => step === steps.length);
      expect(spelled(replica.getSnapshot())).toEqual(spelled(state.getSnapshot()));
      // One that has fallen behind may skip states, and shows no others.
      const shown = new Set(copied.heard.map(([[, , step]]) => step));
      expect(copied.heard).toEqual(owned.heard.filter(([[, , step]]) => !cramped || shown.has(step)));
    }),
    { seed: 6, numRuns: 80 },
  );
});

it.each<[string, (draft) => unknown]>([
  [
    'a field',
    (draft) => {
      draft.list[900].text = 'new';
    },
  ],
  [
    'a shift and a push',
    (draft) => {
      draft.list.shift();
      draft.list.push({ text: 'new' });
    },
  ],
  ['an unshift', (draft) => void draft.list.unshift({ text: 'new' }, { text: 'newer' })],
  [
    'a filter',
    (draft) => {
      draft.list = draft.list.filter((_, index) => index % 500 > 2);
    },
  ],
  [
    'a key among ids',
    (draft) => {
      draft.byId[1001] = 'new';
    },
  ],
  [
    'a removed key',
    (draft) => {
      delete draft.byId[2];
    },
  ],
  [
    'an entry of a Map',
    (draft) => {
      draft.map.delete(5);
      draft.map.get(900).text = 'new';
    },
  ],
  [
    'an item of a Set',
    (draft) => {
      draft.set.delete(5);
      draft.set.add(-1);
    },
  ],
  ['a state that is returned', (draft) => ({ ...draft, extra: 1 })],
])('%s in a large state makes a small patch', async (_, recipe) => {
  const items = () => Array.from({ length: 2000 }, (_, id) => ({ text: `item ${id}` }));
  const state = new SharedState({
    list: items(),
    byId: Object.fromEntries(items().map((item, id) => [id * 2, item])),
    map: new Map(items().entries()),
    set: new Set(items().keys()),
  });
  const changes = defineInterface('loopwire.ISharedState', { follow: 'stream' })
    .asInterface(state.getBinder())
    .follow();
  const reader = changes[Symbol.asyncIterator]();
  await reader.next();
  using replica = await SharedState.replicate(state.getBinder());
  state.update(recipe as never);
  expect(JSON.stringify((await reader.next()).value).length).toBeLessThan(250);
  await reader.return?.();
  await collectUntil(() => state.getReplicaCount() === 1);
  expect(spelled(replica.getSnapshot())).toEqual(spelled(state.getSnapshot()));
});

it('a slow replica gets a fresh snapshot, and holds up no other', async () => {
  const { state, replica, line } = await replicated(
    { count: 0, still: { a: [1] } },
    { maxBacklogBytes: 100_000 },
  );
  using fast = await SharedState.replicate(state.getBinder());
  const [slowCounts, fastCounts, still] = [recorder(({ count }) => count), recorder(), recorder()];
  replica.subscribe(slowCounts.listener);
  replica.watch('still', still.listener);
  fast.subscribe(fastCounts.listener);
  line.stall();
  for (let count = 1; count <= 5000; count++) {
    state.update((draft) => {
      draft.count++;
    });
    if (count % 100 === 0) await fastCounts.until(count);
  }
  line.resume();
  await reaches(replica, ({ count }) => count === 5000);
  expect(slowCounts.heard.length).toBeLessThan(1000);
  expect(slowCounts.heard).toEqual(slowCounts.heard.toSorted((first, second) => first - second));
  expect(still.heard).toEqual([]);
});

it('a watcher hears only of its own path', async () => {
  const { state, replica } = await replicated({ user: { name: 'a' }, scores: new Map([[1, 0]]), count: 0 });
  const [names, scores, counts] = [recorder((...both) => both), recorder(), recorder()];
  replica.watch('user.name', names.listener);
  const stop = replica.watch(['scores', 1], scores.listener);
  replica.watch(({ count }) => count, counts.listener);
  state.update((draft) => {
    draft.user.name = 'b';
  });
  state.update((draft) => void draft.scores.set(1, 5));
  state.update((draft) => {
    delete draft.user;
  });
  await names.until(2);
  stop();
  state.update((draft) => {
    draft.scores.clear();
    draft.count++;
  });
  expect(await counts.until(1)).toEqual([1]);
  expect(names.heard).toEqual([
    ['b', 'a'],
    [undefined, 'b'],
  ]);
  expect(scores.heard).toEqual([5]);
});

it('snapshots are frozen and stable, and the unbound methods serve useSyncExternalStore', async () => {
  const { state, replica } = await replicated({ count: 1, list: [{}] });
  const { subscribe, getSnapshot } = replica;
  const before = getSnapshot();
  expect(getSnapshot()).toBe(before);
  const changed = new Promise(subscribe);
  state.update((draft) => {
    draft.count = { now: 2 };
  });
  await changed;
  expect(getSnapshot().list).toBe(before.list);
  expect([getSnapshot(), getSnapshot().count, before.list[0]].every(Object.isFrozen)).toBe(true);
  const Count = () =>
    createElement('b', null, useSyncExternalStore(subscribe, getSnapshot, getSnapshot).count.now);
  expect(renderToString(createElement(Count))).toBe('<b>2</b>');
});

it("a replica changes the state through the owner's interface, on the same binder", async () => {
  const Counter = defineInterface('test.Counter', { add: 'oneway' });
  const state = new SharedState(0);
  const stub = Counter.stub({ add: (amount) => state.update((count) => count + amount) });
  const { client } = await createTestPair(mergeStubs(stub, state.getBinder()));
  const replica = await SharedState.replicate(client.root!);
  Counter.asInterface(client.root!).add(3);
  expect(await new Promise(replica.subscribe)).toBe(3);
});

it('an update that fails changes nothing', async () => {
  const { state, replica } = await replicated({ count: 0 });
  const spoil = (more) => () => state.update((draft) => (draft.count++, more(draft)));
  expect(spoil(() => JSON.parse('{'))).toThrow(SyntaxError);
  expect(
    spoil((draft) => {
      draft.bad = { run() {} };
    }),
  ).toThrow(/state\.bad\.run/);
  expect(
    spoil((draft) => {
      draft.map = new Map([[draft, 1]]);
    }),
  ).toThrow(/left a draft/);
  expect(spoil(async () => {})).toThrow(/cannot be async/);
  expect(spoil(() => state.update(() => {}))).toThrow(/inside a recipe/);
  expect(() => new SharedState({ tag: Symbol() })).toThrow(/state\.tag/);
  state.update((draft) => {
    draft.count += 10;
  });
  expect(await new Promise(replica.subscribe)).toEqual({ count: 10 });
});

it('listeners hear changes in order, though one throws and another updates', () => {
  const state = new SharedState({ count: 0 });
  const [warnings, last] = [warningsOf(state), recorder(({ count }) => count)];
  state.subscribe(
    ({ count }) =>
      count === 1 &&
      state.update((draft) => {
        draft.count++;
      }),
  );
  state.subscribe(() => JSON.parse('{'));
  state.subscribe(last.listener);
  state.update((draft) => {
    draft.count++;
  });
  state.update(() => {});
  expect([last.heard, warnings.heard.length]).toEqual([[1, 2], 2]);
});

it('listeners that answer every update with another are stopped', () => {
  const state = new SharedState(0);
  const warnings = warningsOf(state);
  state.subscribe(() => state.update((count) => count + 1));
  state.update(() => 1);
  expect(warnings.heard).toMatchObject([{ code: 'ILLEGAL_STATE' }]);
});

it('a state with a cycle can be replaced by another', async () => {
  const ring = (label) => {
    const node = { label };
    return Object.assign(node, { left: node, right: node });
  };
  const { state, replica } = await replicated({ ring: ring('old') });
  state.update(() => ({ ring: ring('new') }));
  expect((await new Promise(replica.subscribe)).ring.left.right.label).toBe('new');
});

it('no patch reaches a prototype, and one that does not fit ends the replica with a warning', async () => {
  const polluting = ['object', [], [['polluted', ['value', true]]]];
  const Owner = defineInterface('loopwire.ISharedState', { follow: 'stream' });
  const follow = () => [
    ['snapshot', {}],
    ['object', [], [['__proto__', ['value', { own: true }]]]],
    ['object', ['__proto__'], [['__proto__', polluting]]],
  ];
  const { client } = await createTestPair(
    Owner.stub({
      follow: async function* () {
        const [first, ...rest] = follow();
        yield first;
        await gate.until(1);
        yield* rest;
      },
    }),
  );
  const gate = recorder();
  const replica = await SharedState.replicate(client.root!);
  const warnings = warningsOf(replica);
  gate.listener();
  expect((await warnings.until(1))[0].message).toMatch(/does not fit/);
  expect(Object.keys(replica.getSnapshot())).toEqual(['__proto__']);
  expect([replica.getSnapshot().own, {}.polluted, replica.connected]).toEqual([undefined, undefined, false]);
});

it("immer's settings and those of a SharedState do not affect each other", () => {
  setAutoFreeze(false);
  onTestFinished(() => setAutoFreeze(true));
  expect(
    Object.isFrozen(
      new SharedState({ a: 0 }).update((draft) => {
        draft.a++;
      }),
    ),
  ).toBe(true);
  expect(
    Object.isFrozen(
      produce({ a: 0 }, (draft) => {
        draft.a++;
      }),
    ),
  ).toBe(false);
});

it('a closed state sends its last changes, and then takes no more', async () => {
  const { state, replica, client } = await replicated({ count: 0 });
  state.update((draft) => {
    draft.count++;
  });
  state.close();
  expect(await next(replica, 'disconnected')).toBeInstanceOf(DeadObjectError);
  expect(replica.getSnapshot()).toEqual({ count: 1 });
  expect(() => state.update(() => {})).toThrow(/closed/);
  await expect(SharedState.replicate(client.root!)).rejects.toThrow(DeadObjectError);
});

it('the owner forgets a replica that is closed or killed', async () => {
  const { state, replica } = await replicated({});
  const peer = await startPeer();
  await peer.run('replicate', state.getBinder());
  expect(state.getReplicaCount()).toBe(2);
  replica.close();
  await peer.kill();
  expect(await collectUntil(() => state.getReplicaCount() === 0)).toBe(true);
});

it('a replica keeps its snapshot when the owner is killed, and takes that of the next owner', async () => {
  const directory = temporaryFolder();
  await using services = new ServiceManager({ directory });
  const [first, second] = await Promise.all([startPeer(), startPeer()]);
  await first.run('own', directory, { count: 0, fixed: { at: new Date(5), tags: new Set(['a']) } });
  await using binding = services.bindService('state', null);
  using bound = await SharedState.replicate(binding);
  using found = await SharedState.replicate((options) => services.getService('state', options));
  using followed = await SharedState.replicate(binding.getBinder());
  await first.run('count');
  await reaches(bound, ({ count }) => count === 1);
  const { fixed } = bound.getSnapshot();

  await Promise.all([next(bound, 'disconnected'), next(found, 'disconnected'), first.kill()]);
  expect([bound.connected, bound.getSnapshot().count]).toEqual([false, 1]);
  await Promise.all([next(bound, 'connected'), second.run('own', directory, { count: 10, fixed })]);
  await second.run('count');
  await Promise.all([bound, found, followed].map((replica) => reaches(replica, ({ count }) => count === 11)));
  expect(bound.getSnapshot().fixed).toBe(fixed);
});

it('replicas let their process exit once its manager is closed', async () => {
  const directory = temporaryFolder();
  await using owner = new ServiceManager({ directory });
  await owner.addService('state', new SharedState(1));
  const script = `
    import { ServiceManager } from 'loopwire/node';
    import { SharedState } from 'loopwire/service';
    const services = new ServiceManager({ directory: process.argv[1] });
    await SharedState.replicate(services.bindService('state', null));
    await SharedState.replicate((options) => services.getService('state', options));
    await services.close();`;
  expect(await startNode('--input-type=module', '--eval', script, directory).exited).toEqual([0, null]);
});

it('a replica that connects to its owner retries after a restart, but not at a wrong address', async () => {
  const path = join(temporaryFolder(), 'state');
  const failures = recorder();
  const dial = () =>
    connect(path).then(
      ({ root }) => root!,
      (error) => (failures.listener(), Promise.reject(error)),
    );
  await expect(SharedState.replicate(dial)).rejects.toMatchObject({ code: 'ENOENT' });
  const first = await listen(path, new SharedState(1));
  using replica = await SharedState.replicate(dial);
  await first.close();
  await failures.until(2);
  await using _second = await listen(path, new SharedState(2));
  expect(await new Promise(replica.subscribe)).toBe(2);
});

it('replicate rejects for a refusal, a wrong source, a timeout or a state that is too large', async () => {
  const guarded = new SharedState({}, { authorize: () => false });
  await expect(SharedState.replicate(guarded.getBinder())).rejects.toThrow(SecurityError);
  await expect(SharedState.replicate(null as never)).rejects.toThrow(/needs a binder/);
  await expect(SharedState.replicate(() => Promise.reject(new RangeError()))).rejects.toThrow(RangeError);
  const dead = () => Promise.reject(new DeadObjectError());
  await expect(SharedState.replicate(dead, { timeout: 1 })).rejects.toMatchObject({ code: 'TIMED_OUT' });
  const { client } = await createTestPair(new SharedState('x'.repeat(200_000)).getBinder(), {
    maxTransactionSize: 100_000,
  });
  await expect(SharedState.replicate(client.root!)).rejects.toMatchObject({ code: 'TRANSACTION_TOO_LARGE' });
});
