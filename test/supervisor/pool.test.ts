import { AsyncLocalStorage } from 'node:async_hooks';
import { setImmediate as nextTurn } from 'node:timers/promises';
import {
  createPool,
  DeadObjectError,
  defineChannel,
  drain,
  expose,
  Handler,
  IllegalArgumentError,
  Message,
  Messenger,
  MessengerPipe,
  needsDrain,
  newEmitter,
  QueueFullError,
  TimeoutError,
  TransactionTooLargeError,
  transfer,
  wrap,
} from 'loopwire';
import { SharedState } from 'loopwire/service';
import { createSessionPair } from 'loopwire/testing';
import { describe, expect, it } from 'vitest';
import { isReactive, reactive } from 'vue';
import { Jobs } from '../fixtures/pool/jobs.js';
import { eventually } from '../support/eventually.js';
import { collect } from '../support/streams.js';
import { hold, memoryOpener, nextEvent, startLink, startPool } from './in-memory.js';

const never = () => new Promise(() => {});

describe('calls', () => {
  it('run at most `concurrency` at a time in each session, and the rest wait in order', async () => {
    const { pool, jobs } = startPool(memoryOpener(), { size: 2, concurrency: 2 });
    const held = Array.from({ length: 4 }, () => hold(jobs));
    const order = [];
    const waiting = [1, 2, 3].map((number) => jobs.echo(number).then((echo) => order.push(echo)));
    expect((await Promise.all(held.map(({ started }) => started))).sort((a, b) => a - b)).toEqual([
      0, 0, 1, 1,
    ]);
    expect(pool.stats()).toEqual({ sessions: 2, running: 4, waiting: 3 });
    held[0].finish();
    await Promise.all(waiting);
    expect(order).toEqual([1, 2, 3]);
  });

  it('that are refused at once leave their slot to the next', async () => {
    const { pool, jobs } = startPool(memoryOpener());
    const { port1 } = new MessageChannel();
    const [refused, next] = [jobs.greet(transfer(port1)), jobs.echo(1)];
    await expect(refused).rejects.toThrow(/MessagePort.*on a port/);
    expect(await next).toBe(1);
    expect(pool.stats().running).toBe(0);
  });

  it('can be aborted or time out while they wait, and are then never sent', async () => {
    const { pool, jobs } = startPool(memoryOpener());
    const first = hold(jobs);
    const controller = new AbortController();
    const ran = [];
    const aborted = Jobs.asInterface(pool.root, { signal: controller.signal }).hold(() => ran.push(1));
    const late = Jobs.asInterface(pool.root, { timeout: 1 }).hold(() => ran.push(2));
    controller.abort(new Error('No more.'));
    await expect(aborted).rejects.toThrow('No more.');
    await expect(late).rejects.toThrow(TimeoutError);
    first.finish();
    await jobs.id();
    expect(ran).toEqual([]);
  });

  it('keep their slot after an abort, until they have ended', async () => {
    const { pool, jobs } = startPool(memoryOpener());
    const controller = new AbortController();
    const first = hold(Jobs.asInterface(pool.root, { signal: controller.signal }));
    await first.started;
    controller.abort();
    expect((await first.error).name).toBe('AbortError');
    const next = jobs.id();
    await nextTurn();
    expect(pool.stats()).toEqual({ sessions: 1, running: 1, waiting: 1 });
    first.finish();
    expect(await next).toBe(0);
  });

  it('end their session at abortTimeout if they still run after a timeout', async () => {
    const { pool, jobs, warnings } = startPool(memoryOpener(), { abortTimeout: 5 });
    await jobs.id();
    await expect(Jobs.asInterface(pool.root, { timeout: 5 }).hold(never)).rejects.toThrow(TimeoutError);
    expect(await jobs.id()).toBe(1);
    expect(warnings).toEqual([]);
  });

  it('end their session at abortTimeout if they ignore a signal that aborted', async () => {
    const { jobs } = startPool(memoryOpener(), { abortTimeout: 5 });
    const controller = new AbortController();
    const stubborn = jobs.hold(() => (controller.abort(), never()), controller.signal);
    await expect(stubborn).rejects.toThrow(/aborted/);
    expect(await jobs.id()).toBe(1);
  });

  it("abort the method's signal at a timeout, and keep the session if it obeys", async () => {
    const { pool, jobs } = startPool(memoryOpener(), { abortTimeout: 20_000 });
    await jobs.id();
    let obeyed = false;
    const call = Jobs.asInterface(pool.root, { timeout: 5 }).obey(
      new AbortController().signal,
      () => (obeyed = true),
    );
    await expect(call).rejects.toThrow(TimeoutError);
    expect(await jobs.id()).toBe(0);
    await eventually(() => expect(obeyed).toBe(true));
  });

  it('release what they return after an abort, unless the caller holds it already', async () => {
    const shared = expose({ ping: () => 'pong' });
    const released = [];
    const fresh = () => expose({}, { onRelease: () => released.push('fresh') });
    const open = memoryOpener(() => expose({ get: async (gate) => (await gate(), [shared, fresh()]) }));
    const { pool } = startPool(open);
    const held = await wrap(pool.root).get(() => {});
    const controller = new AbortController();
    await expect(
      wrap(pool.root, { signal: controller.signal }).get(() => controller.abort()),
    ).rejects.toThrow(/aborted/);
    await eventually(() => expect(pool.stats().running).toBe(0));
    expect([await wrap(held[0]).ping(), released]).toEqual(['pong', ['fresh']]);
  });

  it('return references that stay with their own session', async () => {
    const open = memoryOpener();
    const { jobs } = startPool(open, { size: 2 });
    const idOf = await jobs.counter();
    const id = await idOf();
    expect([await idOf(), await idOf()]).toEqual([id, id]);
    open.pairs[id].line.cut();
    await expect(idOf()).rejects.toThrow(DeadObjectError);
  });

  it('go on in a new session when the peer closes the old one', async () => {
    const open = memoryOpener();
    const { jobs, warnings } = startPool(open);
    await jobs.id();
    await open.pairs[0].server.close();
    expect(await jobs.id()).toBe(1);
    expect(warnings.map(({ message }) => message)).toEqual([
      expect.stringMatching(/session of the pool was lost/),
    ]);
  });

  it('that crash their session one after another never fail the pool', async () => {
    const { jobs } = startPool(memoryOpener(), { maxRestarts: 1 });
    const crashes = await Promise.allSettled(Array.from({ length: 12 }, () => jobs.crash()));
    expect(crashes.every(({ reason }) => reason instanceof DeadObjectError)).toBe(true);
    expect(await jobs.id()).toBe(12);
  });
});

describe('streams', () => {
  it('of an exposed object are finished by close(), and a waiting call keeps its metadata', async () => {
    const service = {
      id: () => 0,
      async *count() {
        for (let number = 0; number < 2000; number++) yield number;
      },
    };
    const answerWithTrace = (call, next) => (call.method === 'id' ? call.metadata.trace : next());
    const { pool } = startPool(memoryOpener(() => expose(service, { intercept: answerWithTrace })));
    const intercept = (call, next) => ((call.metadata.trace = 'abc'), next());
    const [id, items] = [wrap(pool.root, { intercept }).id(), collect(wrap(pool.root).count())];
    await pool.close({ timeout: Infinity });
    expect([await id, (await items).length]).toEqual(['abc', 2000]);
  });

  it('leave the slot free, so that a reader can make calls', async () => {
    const { jobs } = startPool(memoryOpener());
    const echoes = [];
    for await (const number of jobs.count(20)) echoes.push(await jobs.echo(number));
    expect(echoes).toHaveLength(20);
  });

  it('send other calls to another session', async () => {
    const { pool, jobs } = startPool(memoryOpener(), { size: 2 });
    await eventually(() => expect(pool.stats().sessions).toBe(2));
    const stream = jobs.count(1e6);
    await stream.next();
    expect(new Set([await jobs.id(), await jobs.id(), await jobs.id()]).size).toBe(1);
    await stream.return();
    expect(new Set([await jobs.id(), await jobs.id(), await jobs.id()]).size).toBe(2);
  });

  it('are finished by close()', async () => {
    const { pool, jobs } = startPool(memoryOpener());
    const stream = jobs.count(2000);
    const closed = pool.close({ timeout: Infinity });
    expect(await collect(stream)).toHaveLength(2000);
    await closed;
  });
});

describe.each([
  ['a pool', (open, options) => ({ ...startPool(open, options), key: 'pool' })],
  ['a kept connection', (open, options) => ({ ...startLink(open, options), key: 'link' })],
])('the root of %s', (_, begin) => {
  function start(open = memoryOpener(), options = {}) {
    const started = begin(open, options);
    return { ...started, owner: started[started.key], root: started[started.key].root };
  }

  it('takes Messages, requests and channels', async () => {
    const seen = [];
    const handler = new Handler((message) => {
      seen.push(message.what);
      message.replyTo?.send(Message.obtain(null, message.what + 1));
    });
    const messenger = new Messenger(start(memoryOpener(() => new Messenger(handler))).root);
    messenger.send(Message.obtain(null, 1));
    newEmitter(defineChannel('test.Bell', { ring: { code: 2 } }), new MessengerPipe(messenger)).ring();
    expect((await messenger.request(Message.obtain(null, 3))).what).toBe(4);
    expect(seen).toEqual([1, 2, 3]);
  });

  it('goes on after a request that is never answered', async () => {
    const handler = new Handler((message) => message.what && message.replyTo.send(Message.obtain(null, 9)));
    const { root } = start(memoryOpener(() => new Messenger(handler)));
    await root.pingBinder();
    await expect(new Messenger(root).request(Message.obtain(null, 0), { timeout: 5 })).rejects.toThrow(
      TimeoutError,
    );
    expect((await new Messenger(root).request(Message.obtain(null, 1))).what).toBe(9);
  });

  it('outlives its sessions, and dies at close(), also for a third party', async () => {
    const { root, owner } = start();
    await using third = await createSessionPair(root);
    const relayed = Jobs.asInterface(third.client.root);
    const deaths = [];
    for (const binder of [root, third.client.root]) binder.linkToDeath(() => deaths.push(binder));
    await expect(relayed.crash()).rejects.toThrow(DeadObjectError);
    expect([await relayed.id(), await root.pingBinder(), deaths.length]).toEqual([1, true, 0]);
    await owner.close();
    await eventually(() => expect(deaths).toHaveLength(2));
    expect(await root.pingBinder()).toBe(false);
  });

  it('is followed by a replica across a restart, until close()', async () => {
    const open = memoryOpener((id) => new SharedState({ id }));
    const { root, owner } = start(open);
    const replica = await SharedState.replicate(root);
    const warnings = [];
    replica.on('warning', (warning) => warnings.push(warning));
    open.pairs[0].line.cut();
    await nextEvent(replica, 'connected');
    expect(replica.getSnapshot()).toEqual({ id: 1 });
    await Promise.all([nextEvent(replica, 'disconnected'), owner.close()]);
    await expect(SharedState.replicate(root)).rejects.toThrow(/was closed/);
    expect(warnings).toEqual([]);
  });

  it('takes a transferred buffer from the caller while the call waits', async () => {
    const { jobs } = start();
    const bytes = new Uint8Array([1, 2, 3]);
    const echo = jobs.echo(transfer(bytes));
    expect(bytes.length).toBe(0);
    expect([...(await echo)]).toEqual([1, 2, 3]);
  });

  it('asks senders to drain while much waits', async () => {
    const { jobs } = start();
    const echoes = [1, 2].map(() => jobs.echo(new Uint8Array(600_000)));
    expect(needsDrain(jobs)).toBe(true);
    await drain(jobs);
    expect(needsDrain(jobs)).toBe(false);
    await Promise.all(echoes);
  });

  it('refuses calls past its limits', async () => {
    const { jobs, owner } = start(never, {
      maxUnsentMessages: 1,
      maxTransactionSize: 1000,
    });
    await expect(jobs.echo(new Uint8Array(2000))).rejects.toThrow(TransactionTooLargeError);
    const waiting = jobs.id().catch((error) => error);
    await expect(jobs.id()).rejects.toThrow(QueueFullError);
    expect(() => jobs.note()).toThrow(QueueFullError);
    await owner.close({ timeout: 0 });
    expect(await waiting).toBeInstanceOf(DeadObjectError);
  });

  it('delivers one-way calls that wait at close(), or counts them in a warning', async () => {
    const seen = [];
    const { root, owner } = start(
      memoryOpener(() => new Messenger(new Handler(({ what }) => void seen.push(what)))),
    );
    for (const what of [1, 2]) new Messenger(root).send(Message.obtain(null, what));
    await owner.close();
    expect(seen).toEqual([1, 2]);

    const stuck = start(never);
    stuck.jobs.note();
    await stuck.owner.close({ timeout: 1 });
    expect(stuck.warnings[0].message).toMatch(/1 one-way call was never delivered/);
  });

  it('ends a session that opens after its timeout, or after close()', async () => {
    const late = [];
    const { owner, warnings } = start(() => new Promise((resolve) => late.push(resolve)), {
      openTimeout: 5,
      maxRestarts: Infinity,
    });
    await eventually(() => expect(late.length).toBeGreaterThan(1));
    expect(warnings[0].cause).toBeInstanceOf(TimeoutError);
    await owner.close({ signal: AbortSignal.abort() });
    const open = memoryOpener();
    for (const resolve of late) resolve(open());
    await eventually(() =>
      expect(open.pairs.filter(({ server }) => server.closed)).toHaveLength(late.length),
    );
  });

  it('opens nothing if it is closed at once, and can be closed twice', async () => {
    const open = memoryOpener();
    const { owner, jobs } = start(open);
    await Promise.all([owner.close(), owner[Symbol.asyncDispose]()]);
    await expect(jobs.id()).rejects.toThrow(/was closed/);
    expect(open.pairs.filter(({ client }) => !client.closed)).toEqual([]);
  });

  it("keeps each caller's async context to itself", async () => {
    const storage = new AsyncLocalStorage();
    const seen = [];
    const open = memoryOpener();
    const { jobs } = storage.run('creator', () => start(() => (seen.push(storage.getStore()), open())));
    const call = async (name) => {
      await jobs.hold(() => void seen.push(storage.getStore()));
      return storage.getStore() === name;
    };
    expect(await Promise.all(['a', 'b'].map((name) => storage.run(name, call, name)))).toEqual([true, true]);
    expect(seen).toEqual([undefined, undefined, undefined]);
  });

  it('works inside a Vue store', async () => {
    const { owner } = reactive({ owner: start().owner });
    expect(isReactive(owner)).toBe(false);
    expect(await owner.root.pingBinder()).toBe(true);
  });
});

describe('close()', () => {
  it('refuses new calls, and finishes those that run or wait, even across a crash', async () => {
    const open = memoryOpener();
    const { pool, jobs } = startPool(open);
    const calls = Promise.allSettled([jobs.echo(1), jobs.crash(), jobs.echo(3)]);
    const closed = pool.close({ timeout: Infinity });
    await expect(jobs.id()).rejects.toThrow(/pool was closed/);
    await closed;
    expect((await calls).map(({ value, reason }) => value ?? reason.name)).toEqual([1, 'DeadObjectError', 3]);
    expect(open.pairs.map(({ client }) => client.closed)).toEqual([true, true]);
    expect(pool.stats()).toEqual({ sessions: 0, running: 0, waiting: 0 });
  });

  it('rejects what is unfinished when a second close() has less time', async () => {
    const { pool, jobs } = startPool(memoryOpener());
    const held = [hold(jobs), hold(jobs)];
    await held[0].started;
    await Promise.all([pool.close({ timeout: Infinity }), pool.close({ timeout: 1 })]);
    for (const { error } of held) expect(await error).toBeInstanceOf(DeadObjectError);
  });
});

describe('opening', () => {
  const broken = new Error('No such host.');

  it.each([
    [
      'throws',
      () => {
        throw broken;
      },
      /No such host/,
    ],
    ['rejects', () => Promise.reject(broken), /No such host/],
    ['never settles', never, /timed out after 2 ms/],
    ['gives no session', async () => ({}), /must be a Session, not an object/],
  ])('that always %s fails the pool with that cause', async (_, open, message) => {
    let tries = 0;
    const { pool, jobs, warnings } = startPool(() => (tries++, open()), { maxRestarts: 2, openTimeout: 2 });
    const error = await jobs.id().catch((error) => error);
    expect(error).toBeInstanceOf(DeadObjectError);
    expect(error.cause.message).toMatch(message);
    expect([tries, pool.root.isBinderAlive(), warnings.length]).toEqual([3, false, 2]);
  });

  it('that fails for some sessions leaves the others at work', async () => {
    const open = memoryOpener();
    let tries = 0;
    const { jobs } = startPool(() => (tries++ === 0 ? open() : Promise.reject(broken)), {
      size: 2,
      maxRestarts: 1,
    });
    await eventually(() => expect(tries).toBeGreaterThan(5));
    expect(await jobs.id()).toBe(0);
  });
});

it.each([
  { size: 0 },
  { size: 1.5 },
  { size: 1e9 },
  { size: '2' },
  { concurrency: 0 },
  { concurrency: NaN },
  { abortTimeout: -1 },
  { maxRestarts: -1 },
  { openTimeout: '1' },
  { restartDelay: NaN },
  { maxUnsentBytes: 0 },
])('the option %o is refused by name', (options) => {
  expect(() => createPool(never, options)).toThrow(IllegalArgumentError);
  expect(() => createPool(never, options)).toThrow(Object.keys(options)[0]);
});

it('a promise of a session is refused in place of the function', () => {
  expect(() => createPool(never())).toThrow(/must be a function/);
});
