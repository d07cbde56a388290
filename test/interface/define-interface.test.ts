import { inspect } from 'node:util';
import fc from 'fast-check';
import {
  asBinder,
  Binder,
  Bundle,
  defineInterface,
  drain,
  IllegalArgumentError,
  mergeStubs,
  needsDrain,
  ordinal,
  SecurityError,
} from 'loopwire';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { describeBinder, proxyFromDescription } from '../../src/interface/describe.js';
import { methodId } from '../../src/method/method-id.js';
import { deferred } from '../support/binders.js';
import { parcelOf } from '../support/messages.js';
import { collect } from '../support/streams.js';

/** A proxy for a local stub of `implementation`. */
function serve(table, implementation, options): Record<string, Function> {
  const definition = defineInterface('test.Local', table);
  return definition.asInterface(definition.stub(implementation, options));
}

const nextWarning = () =>
  new Promise((resolve) => vi.spyOn(console, 'warn').mockImplementation((_, warning) => resolve(warning)));

afterEach(() => vi.restoreAllMocks());

describe('ids', () => {
  it('are FNV-1a of the name, which released programs depend on', () => {
    expect(methodId('a')).toBe((0xe40c292c % 0xffff00) + 1);
    expect(methodId('foobar')).toBe((0xbf9cf968 % 0xffff00) + 1);
  });

  it("lie among the codes of calls, below AIDL's own", () => {
    const inRange = (name) => methodId(name) >= 1 && methodId(name) < 0xfffffe;
    expect(fc.check(fc.property(fc.string({ unit: 'binary' }), inRange), { seed: 3 }).failed).toBe(false);
  });

  it('may not clash, unless an explicit code separates them', () => {
    expect(() => defineInterface('test.Clash', { costarring: 'call', liquid: 'call' })).toThrow(
      /test\.Clash\.costarring and test\.Clash\.liquid clash/,
    );
    expect(() =>
      defineInterface('test.Clash', { costarring: 'call', liquid: { kind: 'call', code: 1 } }),
    ).not.toThrow();
  });
});

describe('a definition', () => {
  it.each([
    ['kind', 'twoway'],
    ['kind', true],
    ['kind', null],
    ['code', { kind: 'call', code: 0 }],
    ['code', { kind: 'call', code: 0x1000000 }],
    ['code', { kind: 'call', code: 1.5 }],
    ['params', { kind: 'call', params: 'string' }],
    ['returns', { kind: 'call', returns: {} }],
    ['argument 2', { kind: 'call', params: [true, 'string'] }],
    ['argument 1', { kind: 'call', params: [undefined] }],
    ['argument 1', { kind: 'call', params: [String] }],
    ['argument 1', { kind: 'call', params: [{ write() {} }] }],
    ['argument 1', { kind: 'call', params: [{ shema: {} }] }],
    ['argument 1', { kind: 'call', params: [{ direction: 'up' }] }],
    ['out or inout', { kind: 'oneway', params: [{ direction: 'out' }] }],
    ['rest', { kind: 'call', params: [{ rest: true }, true] }],
  ])('names the method whose %s is wrong: %j', (part, spec) => {
    expect(() => defineInterface('test.Bad', { run: spec })).toThrow(new RegExp(`test\\.Bad\\.run.*${part}`));
  });

  it.each([[''], [7, {}], ['test.Bad'], ['test.Bad', ['run']]])('needs a name and a table: %j', (...args) => {
    expect(() => defineInterface(...args)).toThrow(IllegalArgumentError);
  });

  it('refuses a stub or a proxy that could not work', () => {
    const Files = defineInterface('test.Files', { size: 'call', toString: 'call' });
    const complete = { size() {}, toString() {} };
    expect(() => Files.stub({})).toThrow('lacks size, toString');
    expect(() => Files.stub(null)).toThrow(IllegalArgumentError);
    expect(() => Files.stub(complete, { concurrency: 0 })).toThrow('concurrency');
    expect(() => Files.stub(complete, { authorize: true })).toThrow('authorize');
    expect(() => Files.asInterface(Promise.resolve())).toThrow('await it first');
    expect(() => Files.asInterface(Files.stub(complete), { timeout: -1 })).toThrow('timeout');
    expect(() => Files.asInterface(Files.stub(complete), { signal: {} })).toThrow('AbortSignal');
  });
});

describe('a proxy', () => {
  const NAMES = ['then', 'constructor', '__proto__', 'toString', 'valueOf'];

  it('has the declared methods and no others', () => {
    const proxy = serve({ size: 'call' }, { size() {}, hidden() {} });
    expect(Object.keys(proxy)).toEqual(['size']);
    expect(proxy.hidden).toBeUndefined();
  });

  it('is safe to await and to log, whatever its methods are called', async () => {
    const called = [];
    const proxy = serve(
      Object.fromEntries(NAMES.map((name) => [name, 'call'])),
      Object.fromEntries(NAMES.map((name) => [name, () => called.push(name)])),
    );
    expect((await (async () => proxy)()) === proxy).toBe(true);
    expect((await Promise.resolve().then(() => proxy)) === proxy).toBe(true);
    expect(inspect(proxy)).toContain('test.Local');
    expect([proxy].map(String)[0]).toBe('[object test.Local]');
    for (const name of NAMES) await proxy[name]();
    expect(called).toEqual(NAMES);
  });

  it('never runs a local method inside the call', async () => {
    const run = vi.fn();
    const call = serve({ run: 'call' }, { run }).run();
    expect(run).not.toHaveBeenCalled();
    await call;
    expect(run).toHaveBeenCalledOnce();
  });

  it('asks its sender to wait while the stub is behind', async () => {
    const gate = deferred();
    const proxy = serve({ work: 'oneway' }, { work: () => gate.promise }, { concurrency: 1 });
    while (!needsDrain(proxy)) proxy.work(new Uint8Array(100_000));
    proxy.work(new Uint8Array(100_000));
    await asBinder(proxy).pingBinder();
    expect(needsDrain(proxy)).toBe(true);
    gate.resolve();
    await drain(proxy);
    expect(needsDrain(proxy)).toBe(false);
  });
});

describe('a stub', () => {
  it('calls methods on their object, inherited ones too', async () => {
    class Tally {
      #total = 40;
      add(amount) {
        return this.#total + amount;
      }
    }
    expect(await serve({ add: 'call' }, new Tally()).add(2)).toBe(42);
  });

  it.each([
    ['throws', () => JSON.parse('{')],
    ['rejects', async () => JSON.parse('{')],
  ])('reports a one-way method that %s, and goes on', async (_, fail) => {
    const proxy = serve({ fail: 'oneway', ping: 'call' }, { fail, ping: () => 'pong' });
    const warning = nextWarning();
    proxy.fail();
    expect(await warning).toMatchObject({
      message: expect.stringContaining('test.Local.fail'),
      cause: { name: 'SyntaxError' },
    });
    expect(await proxy.ping()).toBe('pong');
  });

  it.each([
    ['test.Other', /test\.Other/],
    ['test.Local', /test\.Local has no method/],
  ])('reports a one-way call of %s that it cannot take', async (descriptor, message) => {
    const warning = nextWarning();
    defineInterface(descriptor, { other: 'oneway' }).asInterface(serve({}, {})).other();
    expect((await warning).message).toMatch(message);
  });

  it('fails a call whose bytes are damaged, by name', async () => {
    const binder = asBinder(serve({ run: { kind: 'call', code: 1 } }, { run() {} }));
    const data = parcelOf((parcel) => {
      parcel.writeInterfaceToken('test.Local');
      parcel.writeInt(1000);
    });
    const reply = await binder.transact(1, data);
    expect(() => reply.readException()).toThrow('test.Local.run, argument 1');
  });

  it('passes on a thrown value that is not an Error', async () => {
    await expect(serve({ run: 'call' }, { run: () => Promise.reject({ why: 1 }) }).run()).rejects.toEqual({
      why: 1,
    });
  });

  it('frees a slot when a method fails, and a callback that re-enters takes another', async () => {
    const proxy = serve({ apply: 'call' }, { apply: (callback) => callback() }, { concurrency: 2 });
    for (const _ of [1, 2, 3]) await expect(proxy.apply(() => JSON.parse('{'))).rejects.toThrow(SyntaxError);
    expect(await proxy.apply(() => proxy.apply(() => 'inner'))).toBe('inner');
  });

  it('knows the caller of a call that has waited', async () => {
    const proxy = serve({ pid: 'call' }, { pid: async () => Binder.getCaller().pid }, { concurrency: 1 });
    expect(await Promise.all([proxy.pid(), proxy.pid()])).toEqual([process.pid, process.pid]);
  });

  it.each([
    ['nothing', () => {}],
    ['a promise', async () => true],
    ['a rejection', () => Promise.reject(new Error('No.'))],
  ])('refuses calls and questions if authorize gives %s', async (_, authorize) => {
    const run = vi.fn();
    const proxy = serve({ run: 'call' }, { run }, { authorize });
    await expect(proxy.run()).rejects.toThrow(SecurityError);
    await expect(describeBinder(asBinder(proxy))).rejects.toThrow(SecurityError);
    expect(run).not.toHaveBeenCalled();
  });

  it('refuses a stream method that returns no stream', async () => {
    await expect(collect(serve({ tail: 'stream' }, { tail: () => 'text' }).tail())).rejects.toThrow(
      'test.Local.tail is a stream',
    );
  });
});

describe('merged stubs', () => {
  const [A, B, C] = ['A', 'B', 'C'].map((name) => defineInterface(name, { name: 'call' }));
  const stubOf = (definition) => definition.stub({ name: () => definition.descriptor });

  it('tell methods of one name apart, however they are nested', async () => {
    const binder = mergeStubs(mergeStubs(stubOf(A), stubOf(B)), stubOf(C));
    expect(await Promise.all([A, B, C].map((each) => each.asInterface(binder).name()))).toEqual([
      'A',
      'B',
      'C',
    ]);
    expect(await binder.getInterfaceDescriptor()).toBe('A');
    expect(binder.queryLocalInterface('C').name()).toBe('C');
    expect(binder.queryLocalInterface('D')).toBeNull();
  });

  it('are stubs, each of another interface', () => {
    expect(() => mergeStubs()).toThrow(IllegalArgumentError);
    expect(() => mergeStubs(stubOf(A), new Binder())).toThrow(IllegalArgumentError);
    expect(() => mergeStubs(stubOf(A), stubOf(A))).toThrow('two stubs of A');
  });
});

describe('parameters', () => {
  it.each([
    [[1, 2, 3], (list) => list.push(9), [9]],
    [new Map([[1, 2]]), (map) => map.set(3, 4), new Map([[3, 4]])],
    [new Set([1]), (set) => set.add(2), new Set([2])],
    [new BigInt64Array([1n, 2n]), (longs) => (longs[1] = 5n), new BigInt64Array([0n, 5n])],
    [Buffer.from([1, 2]), (bytes) => (bytes[0] = 7), Buffer.from([7, 0])],
    [{ old: 1 }, (object) => (object.fresh = 2), { fresh: 2 }],
    [null, () => {}, null],
  ])('that are out start empty and are filled in place: %o', async (target, fill, expected) => {
    await serve({ fill: { kind: 'call', params: [{ direction: 'out' }] } }, { fill }).fill(target);
    expect(target).toEqual(expected);
  });

  it('that are inout may be Bundles, and a key __proto__ stays a key', async () => {
    const inout = { direction: 'inout' };
    const edit = (bundle, object) => {
      bundle.putInt('count', bundle.getInt('count') + 1);
      Object.defineProperty(object, '__proto__', { value: { admin: true }, enumerable: true });
    };
    const [bundle, object] = [Bundle.from({ count: 1 }), {}];
    await serve({ edit: { kind: 'call', params: [inout, inout] } }, { edit }).edit(bundle, object);
    expect(bundle.getInt('count')).toBe(2);
    expect(Object.keys(object)).toEqual(['__proto__']);
    expect(object.admin).toBeUndefined();
  });

  it('that are out must be objects, and are left alone when the call fails', async () => {
    const proxy = serve(
      { fill: { kind: 'call', params: [{ direction: 'out' }] } },
      { fill: () => JSON.parse('{') },
    );
    for (const unfit of [1, new Date(), new ArrayBuffer(1)])
      await expect(proxy.fill(unfit)).rejects.toThrow('an object to fill');
    const list = [1];
    await expect(proxy.fill(list)).rejects.toThrow(SyntaxError);
    expect(list).toEqual([1]);
  });

  const color = ordinal(['red', 'green']);
  const all = (...values) => values;

  it('with codecs are exactly those listed, apart from a signal that ends the wait', async () => {
    const proxy = serve({ all: { kind: 'call', params: [{ codec: color, name: 'color' }] } }, { all });
    expect(await proxy.all('green', new AbortController().signal)).toEqual(['green']);
    await expect(proxy.all('green', AbortSignal.abort('stop'))).rejects.toBe('stop');
    await expect(proxy.all('green', 2)).rejects.toThrow(
      'test.Local.all, argument 2: The method takes only 1.',
    );
    await expect(proxy.all('blue')).rejects.toThrow("argument color: 'blue' is not one of 'red', 'green'.");
  });

  it('may be optional for older callers, or stand for the rest', async () => {
    const newer = serve(
      { all: { kind: 'call', params: [color, { codec: color, optional: true }] } },
      { all },
    );
    const older = defineInterface('test.Local', { all: { kind: 'call', params: [color] } }).asInterface(
      newer,
    );
    expect(await older.all('red')).toEqual(['red', undefined]);

    const ints = {
      write: (parcel, values) => parcel.writeIntArray(values),
      read: (parcel) => parcel.createIntArray(),
    };
    for (const rest of [{ rest: true }, { rest: true, codec: ints }]) {
      const proxy = serve({ all: { kind: 'call', params: [color, rest] } }, { all });
      expect(await proxy.all('red', 1, 2)).toEqual(['red', 1, 2]);
    }
  });

  it('pass their codecs when the caller has only the description', async () => {
    const binder = asBinder(
      serve({ same: { kind: 'call', params: [color], returns: color } }, { same: (value) => value }),
    );
    const proxy = proxyFromDescription(binder, (await describeBinder(binder))[0]);
    expect(await proxy.same('green')).toBe('green');
    await expect(proxy.same('blue')).rejects.toThrow('argument 1');
    expect(await describeBinder(new Binder('test.Raw'))).toBeNull();
  });
});
