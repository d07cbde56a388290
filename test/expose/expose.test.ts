import { EventEmitter } from 'node:events';
import { Readable } from 'node:stream';
import { setImmediate } from 'node:timers/promises';
import { inspect } from 'node:util';
import { runInNewContext } from 'node:vm';
import {
  asBinder,
  Binder,
  DeadObjectError,
  defineInterface,
  expose,
  Handler,
  IllegalArgumentError,
  Messenger,
  Parcel,
  SecurityError,
  wrap,
} from 'loopwire';
import { createSessionPair } from 'loopwire/testing';
import { observable } from 'mobx';
import { from, lastValueFrom, of } from 'rxjs';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { reactive, ref, toDisplayString, toRaw } from 'vue';
import { describeBinder } from '../../src/interface/describe.js';
import { methodId } from '../../src/method/method-id.js';
import { deferred } from '../support/binders.js';
import { collectUntil } from '../support/gc.js';
import { next } from '../support/messages.js';
import { collect } from '../support/streams.js';

async function serve(root) {
  const pair = await createSessionPair(root);
  onTestFinished(() => pair.close());
  return { ...pair, root: pair.client.root, api: wrap(pair.client.root) };
}

const namesOf = async (target) => (await describeBinder(expose(target)))[0].methods.map(({ name }) => name);

describe('the methods of an exposed object', () => {
  it("are its own functions and its classes', with the object as this", async () => {
    class Base {
      #count = 0;
      add() {
        return ++this.#count;
      }
      hidden() {}
    }
    class Derived extends Base {
      hidden = 1;
      twice = () => this.add() + this.add();
      get lazy() {
        throw new Error('A getter ran.');
      }
      _private() {}
      toString() {}
      then() {}
    }
    const target = new Derived();
    expect(await namesOf(target)).toEqual(['twice', 'add']);
    expect(await (await serve(expose(target))).api.twice()).toBe(3);
  });

  it("leave out Object.prototype of any realm, and include a dictionary's", async () => {
    expect(await namesOf(runInNewContext('Object.prototype.added = () => {}; ({ run() {} })'))).toEqual([
      'run',
    ]);
    expect(await namesOf(Object.assign(Object.create(null), { run() {} }))).toEqual(['run']);
    expect(await namesOf(new EventEmitter())).toContain('emit');
  });

  it('are found when it is exposed', async () => {
    const target = {};
    const api = wrap(expose(target));
    target.later = () => {};
    await expect(api.later()).rejects.toThrow('no method "later"');
  });

  it.each(['constructor', '__proto__', 'toString', 'hasOwnProperty', 'size', 'data', 'then', '_own'])(
    'do not include %s, even for a caller that writes the call itself',
    async (name) => {
      const target = Object.assign(new Map(), { data: 1, _own() {} });
      const { root } = await serve(expose(target));
      const data = Parcel.obtain(root);
      data.writeInterfaceToken(name);
      const reply = await root.transact(0x4000000, data);
      expect(() => reply.readException()).toThrow(`no method "${name}"`);
    },
  );

  it('are told apart by name where their hashes are equal', async () => {
    const byCode = new Map();
    let second = 'm0';
    for (let index = 1; !byCode.has(methodId(second)); second = `m${index++}`)
      byCode.set(methodId(second), second);
    const first = byCode.get(methodId(second));
    await expect(wrap(expose({ [first]: () => 1 }))[second]()).rejects.toThrow(second);
    const both = wrap(expose({ [first]: () => 1, [second]: () => 2 }));
    expect([await both[first](), await both[second]()]).toEqual([1, 2]);
  });

  it('may be more than a session can number', async () => {
    const names = Array.from({ length: 300 }, (_, index) => `m${index}`).concat('', 'é'.repeat(1000));
    const { api } = await serve(expose(Object.fromEntries(names.map((name) => [name, () => name]))));
    expect(await Promise.all(names.map((name) => api[name]()))).toEqual(names);
  });

  it('can be called through a table of the same descriptor', async () => {
    const Table = defineInterface('loopwire.Exposed', { add: 'call' });
    const proxy = Table.asInterface(expose({ add: (a, b) => a + b }));
    expect(await proxy.add(1, 2)).toBe(3);
  });

  it('obey authorize and concurrency', async () => {
    const gate = deferred();
    const started = [];
    const work = (id) => (started.push(id), gate.promise);
    const authorize = (_, method) => method !== 'secret';
    const api = wrap(expose({ work, secret() {} }, { concurrency: 1, authorize }));
    const calls = [api.work(1), api.work(2)];
    await expect(api.secret()).rejects.toThrow(SecurityError);
    expect(started).toEqual([1]);
    gate.resolve();
    await Promise.all(calls);
    expect(started).toEqual([1, 2]);
  });
});

it.each([
  [() => {}, 'a function'],
  [null, 'null'],
  [Promise.resolve({}), 'a promise'],
  [new Binder(), 'a binder'],
  [wrap(expose({})), 'a wrapped object'],
])('expose() refuses what is not an object with methods: %#', (target, text) => {
  expect(() => expose(target)).toThrow(IllegalArgumentError);
  expect(() => expose(target)).toThrow(text);
});

describe('a wrapped object', () => {
  it.each([
    ["a table's stub", () => defineInterface('test.Table', { run: 'call' }).stub({ run() {} })],
    ['a Messenger', () => new Messenger(new Handler())],
    ['a bare Binder', () => new Binder()],
  ])('says why it cannot call %s', async (_, create) => {
    const { api } = await serve(create());
    await expect(api.run()).rejects.toThrow(/Cannot call run\(\) through wrap\(\).*asInterface/);
  });

  it('makes no call when it is awaited, printed, compared or stored', async () => {
    const { api, root } = await serve(expose({}));
    const call = vi.spyOn(root, 'call');
    expect(await Promise.resolve(api)).toBe(api);
    expect([JSON.stringify(api), String(api), `${api}`]).toEqual([
      '{}',
      ...Array(2).fill('[object loopwire.Exposed]'),
    ]);
    expect(inspect(api)).toContain('loopwire.Exposed');
    expect({ api }).toEqual({ api });
    expect(() => expect({ api }).toEqual({ api: 1 })).toThrow('to deeply equal');
    expect(() => expect(api).toBe(1)).toThrow('to be 1');
    for (const held of [reactive({ api }).api, ref(api).value, toRaw(api), observable({ api }).api])
      expect(held).toBe(api);
    toDisplayString(api);
    expect(call).not.toHaveBeenCalled();
  });

  it('has methods that keep their identity and need no this, and refuses an assignment', async () => {
    const api = wrap(expose({ one: () => 1 }));
    const { one } = api;
    expect(one).toBe(api.one);
    expect(await one()).toBe(1);
    expect(() => (api.count = 1)).toThrow(TypeError);
  });

  it('streams each kind of source', async () => {
    const sources = {
      *generator() {
        yield 1;
      },
      observable: () => of(1),
      node: async () => Readable.from([1]),
      web: () => ReadableStream.from([1]),
    };
    const { api } = await serve(expose(sources));
    for (const name of Object.keys(sources)) expect(await collect(api[name]())).toEqual([1]);
  });

  it('gives rxjs.from() a value as a promise would', async () => {
    const api = wrap(expose({ list: () => [1, 2] }));
    expect(await lastValueFrom(from(api.list()))).toEqual([1, 2]);
    await expect(lastValueFrom(from(api.missing()))).rejects.toThrow('missing');
  });

  it('warns of a failure that no one awaits, and still gives it to a later reader', async () => {
    const { api, client } = await serve(expose({}));
    const stream = api.missing();
    expect((await next(client, 'warning')).message).toContain('missing');
    await expect(collect(stream)).rejects.toThrow('missing');
  });

  it('does not warn of a failure that is awaited, and lists the caller in its stack', async () => {
    const { api, client } = await serve(expose({ fail: () => Promise.reject(new Error('No.')) }));
    const warned = vi.fn();
    client.on('warning', warned);
    async function theCaller() {
      await api.fail();
    }
    expect((await theCaller().catch((error) => error)).stack).toContain('at async theCaller');
    await setImmediate();
    await setImmediate();
    expect(warned).not.toHaveBeenCalled();
  });

  it('stops a stream whose call is ignored', async () => {
    const cancel = vi.fn();
    const { api } = await serve(expose({ open: () => new ReadableStream({ cancel }) }));
    void api.open();
    expect(await collectUntil(() => cancel.mock.calls.length === 1)).toBe(true);
  });

  it('works through a relay, and releases through it', async () => {
    const onRelease = vi.fn();
    const open = () => expose({ read: () => of('a', 'b') }, { onRelease });
    const { api } = await serve((await serve(expose({ open }))).root);
    const file = await api.open();
    expect(await collect(file.read())).toEqual(['a', 'b']);
    file[Symbol.dispose]();
    expect(await collectUntil(() => onRelease.mock.calls.length === 1)).toBe(true);
  });
});

describe('onRelease', () => {
  const Empty = defineInterface('test.Empty', {});

  it.each([
    ['expose()', (options) => expose({}, options)],
    ['stub()', (options) => Empty.stub({}, options)],
  ])('of %s runs when the last holder has let go or died, and not before', async (_, create) => {
    const onRelease = vi.fn();
    const shared = create({ onRelease });
    const root = expose({ get: () => shared, ping() {} });
    const [first, second] = [await serve(root), await serve(root)];
    const held = [await first.api.get(), await second.api.get()];
    Empty.asInterface(asBinder(held[0]))[Symbol.dispose]();
    for (let trip = 0; trip < 3; trip++) await first.api.ping();
    expect(onRelease).not.toHaveBeenCalled();
    await second.close();
    await vi.waitFor(() => expect(onRelease).toHaveBeenCalledOnce());
    expect(asBinder(held[1]).isBinderAlive()).toBe(false);
  });

  it('runs for an object whose caller died before the reply', async () => {
    const [started, gate, released] = [deferred(), deferred(), deferred()];
    const open = async () => {
      started.resolve();
      await gate.promise;
      return expose({}, { onRelease: released.resolve });
    };
    const { api, client, server } = await serve(expose({ open }));
    const call = api.open().catch((error) => error);
    await started.promise;
    await Promise.all([client.close({ timeout: 0 }), server.close({ timeout: 0 })]);
    gate.resolve();
    await released.promise;
    expect(await call).toBeInstanceOf(DeadObjectError);
  });

  it.each([
    ['before what cannot cross', (file) => [file, Symbol('no')]],
    ['after what cannot cross', (file) => ({ bad: Symbol('no'), deep: new Map([[1, new Set([file])]]) })],
    ['in a stream item', (file) => of([Symbol('no'), file])],
  ])('runs for an object in a result that cannot be written: %s', async (_, around) => {
    const [onRelease, kept] = [vi.fn(), vi.fn()];
    const shared = expose({}, { onRelease: kept });
    const open = () => around([expose({}, { onRelease }), shared]);
    const { api } = await serve(expose({ open, shared: () => shared }));
    using _held = await api.shared();
    await expect(collect(api.open())).rejects.toThrow(/symbol/);
    expect([onRelease.mock.calls.length, kept.mock.calls.length]).toEqual([1, 0]);
  });

  it('runs once for each object in a reply that the session refuses', async () => {
    const released = [];
    const open = () => [0, 1, 2, 3, 4].map((id) => expose({}, { onRelease: () => released.push(id) }));
    await using pair = await createSessionPair(expose({ open }), { maxReferences: 3 });
    await expect(wrap(pair.client.root).open()).rejects.toThrow(/maxReferences/);
    expect(released.toSorted((a, b) => a - b)).toEqual([0, 1, 2, 3, 4]);
  });

  it('runs for an object that a stream yields after its reader has left', async () => {
    const [gate, released] = [deferred(), deferred()];
    async function* files() {
      yield 'first';
      await gate.promise;
      yield expose({}, { onRelease: () => released.resolve('released') });
    }
    const stream = (await serve(expose({ files }))).api.files();
    await stream.next();
    await stream.close();
    gate.resolve();
    expect(await released.promise).toBe('released');
  });

  it('is a warning if it fails, and must be a function', async () => {
    const warned = deferred();
    const spy = vi.spyOn(console, 'warn').mockImplementation((_, warning) => warned.resolve(warning));
    onTestFinished(() => spy.mockRestore());
    await (await serve(expose({}, { onRelease: () => Promise.reject(new Error('Stuck.')) }))).close();
    expect((await warned.promise).message).toBe('Stuck.');
    expect(() => expose({}, { onRelease: 1 })).toThrow('needs a function as onRelease');
  });
});

it('using releases a remote function and a remote Messenger, and leaves a local Messenger alone', async () => {
  const local = new Messenger(new Handler());
  const { api } = await serve(expose({ get: () => [() => {}, local] }));
  const references = [...(await api.get()), local];
  for (const reference of references) {
    using _ = reference;
  }
  expect(references.map((reference) => asBinder(reference).isBinderAlive())).toEqual([false, false, true]);
});
