import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import fc from 'fast-check';
import {
  BadParcelableError,
  Binder,
  Bundle,
  DeadObjectError,
  defineChannel,
  drain,
  Handler,
  IllegalArgumentError,
  Looper,
  Message,
  Messenger,
  needsDrain,
  newDispatcher,
  newEmitter,
  OperationCanceledError,
  ordinal,
  QueueFullError,
  SecurityError,
  ServiceSpecificError,
  TimeoutError,
  TransactionTooLargeError,
  transfer,
} from 'loopwire';
import { NatsPipe } from 'loopwire/nats';
import { createSessionPair } from 'loopwire/testing';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { collectUntil } from '../../support/gc.js';
import { mailbox, next, urgent } from '../../support/messages.js';
import { startRelay } from '../../transport/relay.js';
import { startServer } from './nats-server.js';

const message = (what, obj?) => Message.obtain(null, what, obj);
const range = (length) => Array.from({ length }, (_, index) => index);
const echo = (looper = Looper.getMainLooper()) =>
  new Handler(looper, (received) => received.replyTo?.send(message(received.what, received.obj)));
/** A Handler that keeps copies of what it gets, with `take(count)`. */
function recorder() {
  const box = mailbox();
  return { ...box, handler: box.messenger.pipe.handler };
}

/** A pipe that keeps its warnings. `warned(count, code)` waits until that many failures of a kind are counted. */
function watchedPipe(connection, subject) {
  const pipe = new NatsPipe(connection, subject);
  const warnings = [];
  pipe.on('warning', (warning, count) => warnings.push({ warning, count }));
  async function warned(total, code) {
    const ofKind = () => warnings.filter(({ warning }) => warning.code === code);
    const sum = () => ofKind().reduce((all, { count }) => all + count, 0);
    while (sum() < total) await next(pipe, 'warning');
    expect(sum()).toBe(total);
    return ofKind().at(-1).warning;
  }
  return Object.assign(pipe, { warnings, warned });
}

/** A server, and a pipe to one subject on each of two connections. */
async function world(config = '', options = {}) {
  const server = await startServer(config);
  const [here, there] = await Promise.all([server.connect(options.here), server.connect(options.there)]);
  const [near, far] = [watchedPipe(here, 'jobs'), watchedPipe(there, 'jobs')];
  return { server, here, there, near, far, service: new Messenger(near) };
}

/** The bytes that a pipe publishes for `sent`. */
async function payloadOf(connection, sent) {
  const tap = connection.subscribe('tap', { max: 1 });
  new NatsPipe(connection, 'tap').send(sent);
  return Uint8Array.from((await tap[Symbol.asyncIterator]().next()).value.data);
}

describe('a Message', () => {
  it('arrives with every field and no identity, and stays with its sender', async () => {
    const { far, service } = await world();
    const { handler, take } = recorder();
    await far.subscribe(handler);
    const obj = {
      text: '안녕 👋',
      big: 2n ** 70n,
      map: new Map([[1, new Date(5)]]),
      bytes: Uint8Array.of(1, 2),
    };
    const sent = Message.obtain(null, 1, -2, 3, obj);
    sent.data = Bundle.from({ n: 7, inner: Bundle.from({ s: 'x' }) });
    sent.sendingUid = 0;
    service.send(sent);
    service.send(sent);
    for (const got of await take(2)) {
      expect([got.what, got.arg1, got.arg2, got.obj, got.replyTo]).toEqual([1, -2, 3, obj, null]);
      expect([got.data.getInt('n'), got.data.getBundle('inner').getString('s')]).toEqual([7, 'x']);
      expect([got.sendingUid, got.caller]).toEqual([-1, { uid: -1, pid: -1, principal: undefined }]);
    }
  });

  it('passes a barrier if it is asynchronous', async () => {
    const { far, service } = await world();
    const { handler, take } = recorder();
    await far.subscribe(handler);
    await Looper.getMainLooper()
      .getQueue()
      .withSyncBarrier(async () => {
        service.send(message(1));
        service.send(urgent(2));
        expect((await take())[0].what).toBe(2);
      });
    expect((await take())[0].what).toBe(1);
  });

  it('copies a buffer that is marked by transfer()', async () => {
    const { far, service } = await world();
    await far.subscribe(echo());
    const parts = [transfer(Uint8Array.of(1, 2, 3)), transfer(Float64Array.of(0.5))];
    expect((await service.request(message(1, parts))).obj).toEqual([
      Uint8Array.of(1, 2, 3),
      Float64Array.of(0.5),
    ]);
  });

  it("reaches every subscriber once, in each sender's order, over all its subjects", async () => {
    const { here, there, near, far } = await world();
    const boxes = [recorder(), recorder()];
    for (const { handler } of boxes) {
      await far.subscribe(handler);
      await new NatsPipe(there, 'other').subscribe(handler);
    }
    const senders = [[near, new NatsPipe(here, 'other')], [far]];
    await Promise.all(
      senders.map(async (pipes, sender) => {
        for (const index of range(20_000)) {
          const pipe = pipes[index % pipes.length];
          pipe.send(Message.obtain(null, sender, index, 0));
          if (needsDrain(pipe)) await drain(pipe);
        }
      }),
    );
    for (const { take } of boxes) {
      const got = await take(40_000);
      for (const sender of [0, 1])
        expect(got.filter(({ what }) => what === sender).map(({ arg1 }) => arg1)).toEqual(range(20_000));
    }
  });

  it('goes to one member of each queue group', async () => {
    const { far, service } = await world();
    const [pool, audit] = [recorder(), recorder()];
    for (const member of range(3)) {
      const handler = new Handler(({ what }) => pool.messenger.send(Message.obtain(null, what, member, 0)));
      await far.subscribe(handler, { queue: 'workers' });
    }
    await far.subscribe(audit.handler, { queue: 'audit' });
    for (const job of range(300)) service.send(message(job));
    const done = await pool.take(300);
    expect(done.map(({ what }) => what)).toEqual(range(300));
    expect(new Set(done.map(({ arg1 }) => arg1)).size).toBe(3);
    expect((await audit.take(300)).map(({ what }) => what)).toEqual(range(300));
  });

  it('is refused over the limit of the server, to the byte, and the next one goes', async () => {
    const { here, far, service } = await world('max_payload: 4096');
    await far.subscribe(echo());
    const room = 4096 - (await payloadOf(here, message(1, new Uint8Array(4)))).length + 4;
    expect(() => service.send(message(1, new Uint8Array(room + 1)))).toThrow(
      /needs 4.* limit of 4.*max_payload/,
    );
    expect(() => service.send(message(1, new Uint8Array(65 << 20)))).toThrow(/more than 64 MiB.*max_payload/);
    await expect(service.request(message(1, 'x'.repeat(5000)))).rejects.toThrow(TransactionTooLargeError);
    expect((await service.request(message(1, new Uint8Array(room)))).obj).toHaveLength(room);
  });

  it('that no one subscribes to is counted in a warning, with or without a replyTo', async () => {
    const { near } = await world();
    const asking = message(1);
    asking.replyTo = mailbox().messenger;
    for (const index of range(1000)) near.send(index % 2 ? asking : message(1));
    expect((await near.warned(1000, 'NO_RESPONDERS')).message).toBe('No one subscribes to jobs.');
    expect(near.warnings.length).toBeLessThan(10);
  });

  it('is reported on the console if its pipe has no listener', async () => {
    const { here } = await world();
    const printed = new Promise((resolve) => {
      const spy = vi.spyOn(console, 'warn').mockImplementation((_, warning) => resolve(warning));
      onTestFinished(() => spy.mockRestore());
    });
    new NatsPipe(here, 'nobody').send(message(1));
    expect(await printed).toMatchObject({ code: 'NO_RESPONDERS' });
  });
});

describe('a channel', () => {
  const Duck = defineChannel('Duck', { fly: true, paint: [ordinal(['red', 'green'])] });

  it('carries its calls, and a receiver that throws harms one', async () => {
    const { near, far } = await world();
    const looper = new Looper();
    const failed = next(looper, 'warning');
    const flown = new Promise((resolve) => {
      const paint = (color) => JSON.parse(color);
      void far.subscribe(newDispatcher(Duck, { fly: (...args) => resolve(args), paint }), { looper });
    });
    await far.drain();
    const duck = newEmitter(Duck, near);
    duck.paint('green');
    duck.fly(5, { wind: [1, 2] });
    expect(await flown).toEqual([5, { wind: [1, 2] }]);
    expect((await failed).message).toContain('green');
  });

  it('is passed on by a gateway, with the buffers that travelled beside its parcel', async () => {
    const { far, service } = await world();
    const { client } = await createSessionPair(service);
    onTestFinished(() => client.close());
    const { messenger, take } = mailbox();
    await far.subscribe(
      newDispatcher(Duck, { fly: (...args) => messenger.send(message(1, args)), paint() {} }),
    );
    const duck = newEmitter(Duck, new Messenger(client.root));
    duck.fly(new Uint8Array(100_000).fill(1), transfer(new Uint8Array(8).fill(2)));
    const [{ obj }] = await take();
    expect(obj.map((bytes) => [bytes.length, bytes.at(-1)])).toEqual([
      [100_000, 1],
      [8, 2],
    ]);
  });

  it.each([
    ['a function (land)', function land() {}],
    ['an AbortSignal', new AbortController().signal],
    ['a Messenger', mailbox().messenger],
    ['a Binder', new Binder()],
  ])('refuses %s, naming the method and the argument', async (name, reference) => {
    const { near } = await world();
    expect(() => newEmitter(Duck, near).fly(5, { to: reference })).toThrow(
      `Duck.fly, argument 2: value.to is ${name}, and NATS carries no object references`,
    );
  });
});

it('a reference in a Message is refused by its path, and nothing is published', async () => {
  const { here, service } = await world();
  const { messenger } = mailbox();
  const withData = (values) => Object.assign(message(1), { data: Bundle.from(values) });
  for (const [sent, path] of [
    [message(1, { list: [0, messenger] }), /obj\.list\[1\] is a Messenger/],
    [message(1, messenger), /is a Messenger/],
    [message(1, new Map([['key', new Binder()]])), /obj\.get\("key"\) is a Binder/],
    [withData({ back: messenger }), /get\("back"\) is a Messenger/],
    [withData({ token: new Binder() }), /get\("token"\) is a Binder/],
  ]) {
    expect(() => service.send(sent)).toThrow(BadParcelableError);
    await expect(service.request(sent)).rejects.toThrow(path);
  }
  expect(here.stats().outMsgs).toBe(0);
});

describe('a request', () => {
  it('gets its own answer among many, in any order', async () => {
    const { far, service } = await world();
    const waiting = [];
    await far.subscribe(
      new Handler(({ what, replyTo }) => {
        if (waiting.unshift(() => replyTo.send(message(what))) === 500) waiting.forEach((answer) => answer());
      }),
    );
    const answers = await Promise.all(range(500).map((what) => service.request(message(what))));
    expect(answers.map(({ what }) => what)).toEqual(range(500));
  });

  it('rejects at once if no one subscribes', async () => {
    const { service } = await world();
    await expect(service.request(message(1), { timeout: Infinity })).rejects.toMatchObject({
      name: 'RemoteError',
      code: 'NO_RESPONDERS',
    });
  });

  it("rejects with its handler's error, without the stack, however large that is", async () => {
    const { far, service } = await world('max_payload: 4096');
    const failures = [
      () => Promise.reject(new ServiceSpecificError(7, 'no', { cause: new RangeError('why') })),
      () => Promise.reject(new Error('long'.repeat(5000))),
      () => Promise.reject(Object.assign(new TypeError('odd'), { binder: new Binder() })),
      (replyTo) => replyTo.send(message(1, 'x'.repeat(5000))),
    ];
    await far.subscribe(new Handler(({ what, replyTo }) => failures[what](replyTo)));
    const [specific, long, odd, large] = await Promise.all(
      range(4).map((what) => service.request(message(what)).catch((error) => error)),
    );
    expect(specific).toBeInstanceOf(ServiceSpecificError);
    expect([specific.errorCode, specific.cause.message]).toEqual([7, 'why']);
    expect(specific.stack).not.toContain('nats.test');
    expect(long.message).toContain('longlong');
    expect(odd).toBeInstanceOf(TypeError);
    expect(large).toBeInstanceOf(TransactionTooLargeError);
  });

  it('rejects if it is removed, or its handler is disposed of', async () => {
    const { far, service } = await world();
    const looper = new Looper();
    looper.getQueue().postSyncBarrier();
    const handler = echo(looper);
    await far.subscribe(handler);
    const [removed, orphaned] = [1, 2].map((what) => service.request(message(what)).catch((error) => error));
    await service.request(urgent(3));
    handler.removeMessages(1);
    expect(await removed).toBeInstanceOf(OperationCanceledError);
    handler.dispose();
    expect(await orphaned).toBeInstanceOf(DeadObjectError);
  });

  it('ends at its timeout or signal, and its late answer is dropped quietly', async () => {
    const { near, far, service } = await world();
    const { handler, take } = recorder();
    await far.subscribe(handler);
    await expect(service.request(message(1), { timeout: 1 })).rejects.toThrow(TimeoutError);
    const controller = new AbortController();
    const aborted = service.request(message(2), { signal: controller.signal });
    const late = await take(2);
    controller.abort(new Error('enough'));
    await expect(aborted).rejects.toThrow('enough');
    for (const { replyTo } of late) replyTo.send(message(0));
    const answered = service.request(message(3));
    (await take())[0].replyTo.send(message(4));
    expect((await answered).what).toBe(4);
    expect([...near.warnings, ...far.warnings]).toEqual([]);
  });

  it('that is never answered is not kept by its receiver', async () => {
    const { far, service } = await world();
    let replyTo;
    const controller = new AbortController();
    await far.subscribe(
      new Handler((received) => {
        replyTo = new WeakRef(received.replyTo.pipe);
        controller.abort();
      }),
    );
    await expect(service.request(message(1), { signal: controller.signal })).rejects.toThrow(/aborted/);
    expect(await collectUntil(() => !replyTo.deref(), 20)).toBe(true);
  });

  it('is answered straight from where it was forwarded to, though the forwarder has gone', async () => {
    const { server, there, far, service } = await world();
    const { handler, take } = recorder();
    await new NatsPipe(await server.connect(), 'second').subscribe(handler);
    await far.subscribe(new Handler((received) => new NatsPipe(there, 'second').send(received)));
    const answer = service.request(message(1));
    const [forwarded] = await take();
    await there.drain();
    forwarded.replyTo.send(message(2));
    expect((await answer).what).toBe(2);
  });

  it("crosses from a session into NATS when the pipe's Messenger is served", async () => {
    const { far, service } = await world();
    const { client } = await createSessionPair(service);
    onTestFinished(() => client.close());
    const gateway = new Messenger(client.root);
    await expect(gateway.request(message(1))).rejects.toMatchObject({ code: 'NO_RESPONDERS' });
    await far.subscribe(echo());
    expect((await gateway.request(message(2))).what).toBe(2);
    const { messenger, take } = mailbox();
    gateway.send(Object.assign(message(3), { replyTo: messenger }));
    expect((await take())[0].what).toBe(3);
  });

  it('is refused past 100,000 open ones, and each that ends makes room', async () => {
    const { server, service } = await world();
    await server.stop();
    const controller = new AbortController();
    const options = { signal: controller.signal, timeout: Infinity };
    const open = range(100_000).map(() => service.request(message(1), options).catch(() => {}));
    await expect(service.request(message(1))).rejects.toThrow(QueueFullError);
    controller.abort();
    await Promise.all(open);
    await expect(service.request(message(1), { timeout: 1 })).rejects.toThrow(TimeoutError);
  });
});

describe('a replyTo', () => {
  it('arrives as one Messenger by any subject, which takes many answers, and requests too', async () => {
    const { here, there, near, far } = await world();
    const { handler, take } = recorder();
    await far.subscribe(handler);
    await new NatsPipe(there, 'other').subscribe(handler);
    const sent = Object.assign(message(1), { replyTo: new Messenger(echo()) });
    near.send(sent);
    new NatsPipe(here, 'other').send(sent);
    const [first, second] = await take(2);
    expect(first.replyTo).toBe(second.replyTo);
    const answers = mailbox();
    for (const what of range(3))
      first.replyTo.send(Object.assign(message(what), { replyTo: answers.messenger }));
    expect((await answers.take(3)).map(({ what }) => what)).toEqual(range(3));
    expect((await first.replyTo.request(message(9))).what).toBe(9);
  });

  it('takes answers though nothing else holds it', async () => {
    const { near, far } = await world();
    const { handler, take } = recorder();
    await far.subscribe(handler);
    near.send(Object.assign(message(1), { replyTo: new Messenger(echo()) }));
    const [{ replyTo }] = await take();
    globalThis.gc();
    expect((await replyTo.request(message(2))).what).toBe(2);
  });

  it('may be the Messenger of another subject', async () => {
    const { here, there, near, far } = await world();
    const { handler, take } = recorder();
    await far.subscribe(echo());
    await new NatsPipe(there, 'results').subscribe(handler);
    near.send(Object.assign(message(5), { replyTo: new Messenger(new NatsPipe(here, 'results')) }));
    await here.drain();
    expect((await take())[0].what).toBe(5);
  });

  it('tells those who answer that its handler is disposed of, or its connection gone', async () => {
    const { here, near, far } = await world();
    const { handler, take } = recorder();
    await far.subscribe(handler);
    const client = echo();
    const sent = Object.assign(message(1), { replyTo: new Messenger(client) });
    near.send(sent);
    const [{ replyTo }] = await take();
    client.dispose();
    expect(() => near.send(sent)).toThrow(DeadObjectError);
    await expect(replyTo.request(message(2))).rejects.toThrow(DeadObjectError);
    replyTo.send(message(2));
    await far.warned(1, 'DEAD_OBJECT');
    await here.drain();
    await expect(replyTo.request(message(3))).rejects.toMatchObject({ code: 'NO_RESPONDERS' });
  });
});

describe('a slow consumer', () => {
  it.each([
    [{ maxPendingMessages: 10 }, 10],
    [{ maxPendingBytes: 5500 }, 5],
  ])('with %o drops the excess, tells both ends, and recovers', async (limits, kept) => {
    const { near, far, service } = await world();
    const { handler, take } = recorder();
    await far.subscribe(handler, limits);
    await Looper.getMainLooper()
      .getQueue()
      .withSyncBarrier(async () => {
        for (const what of range(100)) service.send(message(what, new Uint8Array(900)));
        await expect(service.request(message(100, new Uint8Array(900)))).rejects.toThrow(QueueFullError);
      });
    expect((await take(kept)).map(({ what }) => what)).toEqual(range(kept));
    expect((await near.warned(100 - kept, 'QUEUE_FULL')).message).toMatch(/jobs is a slow consumer/);
    await far.warned(101 - kept, 'QUEUE_FULL');
    service.send(message(200));
    expect((await take())[0].what).toBe(200);
  });

  it('is charged for the objects in a message, which may take far more than its bytes', async () => {
    const { far, service } = await world();
    await far.subscribe(new Handler(({ replyTo }) => new Promise(() => replyTo.send(message(0)))), {
      maxPendingBytes: 100_000,
    });
    await service.request(
      message(
        1,
        range(1000).map(() => new Map()),
      ),
    );
    await expect(service.request(message(2))).rejects.toThrow(QueueFullError);
  });

  it('that the server cuts off is told so, and comes back', async () => {
    const { server, near, service } = await world('max_pending: 2MB');
    const relay = await startRelay(`nats://${server.address}`);
    onTestFinished(relay.cut);
    const slow = watchedPipe(await server.connect({ via: relay.address }), 'jobs');
    await slow.subscribe(new Handler(({ replyTo }) => replyTo?.send(message(2))));
    relay.stall();
    while (near.warnings.length === 0) {
      service.send(message(1, new Uint8Array(500_000)));
      await drain(service);
    }
    expect(near.warnings[0].warning.code).toBe('NO_RESPONDERS');
    relay.resume();
    expect((await slow.warned(1, 'DEAD_OBJECT')).message).toMatch(/broke.*jobs/);
    await slow.drain();
    expect((await service.request(message(1))).what).toBe(2);
  });

  it('is also one whose async handler never finishes', async () => {
    const { far, service } = await world();
    await far.subscribe(new Handler(({ replyTo }) => new Promise(() => replyTo.send(message(0)))), {
      maxPendingMessages: 1,
    });
    await service.request(message(1));
    await expect(service.request(message(2))).rejects.toThrow(QueueFullError);
  });
});

describe('a sender', () => {
  it('is asked to wait while the server reads nothing, is refused at the bound, and loses nothing', async () => {
    const { server, far, service } = await world('max_pending: 256MB');
    let count = 0;
    await far.subscribe(new Handler(({ replyTo }) => replyTo?.send(message(count)) ?? count++), {
      maxPendingBytes: Infinity,
    });
    server.pause();
    const large = message(1, new Uint8Array(1_000_000));
    expect(needsDrain(service)).toBe(false);
    for (const _ of range(134)) service.send(large);
    expect(needsDrain(service)).toBe(true);
    expect(() => service.send(large)).toThrow(QueueFullError);
    await expect(drain(service, { timeout: 20 })).rejects.toThrow(TimeoutError);
    server.resume();
    await drain(service);
    expect(needsDrain(service)).toBe(false);
    expect((await service.request(message(2))).what).toBe(134);
  });

  it('has its waits rejected when the connection closes, and is refused from then on', async () => {
    const { server, here, near, service } = await world();
    server.pause();
    const waits = [
      service.request(message(1), { timeout: Infinity }),
      drain(service),
      near.subscribe(echo()),
    ];
    const outcomes = Promise.all(waits.map((wait) => wait.catch((error) => error)));
    await here.close();
    for (const outcome of await outcomes) expect(outcome).toBeInstanceOf(DeadObjectError);
    expect(() => service.send(message(1))).toThrow(DeadObjectError);
    await expect(new NatsPipe(here, 'late').subscribe(echo())).rejects.toThrow(DeadObjectError);
  });
});

describe('a subscription', () => {
  it('closes after its handler has finished with what was sent to it', async () => {
    const { there, near, far, service } = await world();
    const looper = new Looper({ awaitHandlers: true });
    const subscription = await far.subscribe(
      new Handler(looper, async ({ what, replyTo }) => {
        await far.drain();
        replyTo.send(message(what));
      }),
    );
    const answers = Promise.all(range(50).map((what) => service.request(message(what))));
    await near.drain();
    await subscription[Symbol.asyncDispose]();
    expect(subscription.closed).toBe(true);
    await there.drain();
    expect((await answers).map(({ what }) => what)).toEqual(range(50));
    expect(far.warnings).toEqual([]);
  });

  it('stops waiting for a stuck handler at the timeout, with a warning', async () => {
    const { far, service } = await world();
    const subscription = await far.subscribe(
      new Handler(({ replyTo }) => new Promise(() => replyTo.send(message(0)))),
    );
    await service.request(message(1));
    await subscription.close({ timeout: 10 });
    expect((await far.warned(1, 'TIMED_OUT')).message).toMatch(/subscription to jobs timed out/);
  });

  it('leaves its queue group when its looper quits', async () => {
    const { far, service } = await world();
    const looper = new Looper();
    const leaving = await far.subscribe(echo(looper), { queue: 'workers' });
    await far.subscribe(echo(), { queue: 'workers' });
    const quit = next(looper, 'quit');
    looper.quit();
    await quit;
    expect(leaving.closed).toBe(true);
    await far.drain();
    expect(await Promise.all(range(40).map((what) => service.request(message(what))))).toHaveLength(40);
    await expect(far.subscribe(echo(looper))).rejects.toThrow(DeadObjectError);
  });

  it('is withdrawn if the server does not confirm it in time', async () => {
    const { server, far, service } = await world();
    server.pause();
    await expect(far.subscribe(echo(), { timeout: 10 })).rejects.toThrow(TimeoutError);
    server.resume();
    await far.drain();
    await expect(service.request(message(1))).rejects.toMatchObject({ code: 'NO_RESPONDERS' });
  });

  it('refuses options that make no sense', async () => {
    const { far } = await world();
    for (const options of [
      { queue: 'a b' },
      { queue: '' },
      { maxPendingMessages: 0 },
      { maxPendingBytes: '1' },
    ])
      await expect(far.subscribe(echo(), options)).rejects.toThrow(IllegalArgumentError);
    await expect(far.subscribe(() => {})).rejects.toThrow(/needs a Handler/);
  });
});

describe('a malformed message', () => {
  it('is a warning, and harms neither the subscription nor the connection', async () => {
    const { here, far, service } = await world();
    await far.subscribe(echo());
    const whole = await payloadOf(here, message(1, { list: [1, 'two'] }));
    const damaged = [Buffer.from('{"json":true}'), ...range(whole.length).map((end) => whole.slice(0, end))];
    for (const payload of damaged) here.publish('jobs', payload);
    expect((await service.request(message(2))).what).toBe(2);
    expect((await far.warned(damaged.length, 'BAD_PARCELABLE')).message).toMatch(/on jobs cannot be read/);
  });

  it('does no harm, whichever of its bytes is changed', async () => {
    const { here, far, service } = await world();
    await far.subscribe(new Handler(({ obj, replyTo }) => obj === 'probe' && replyTo.send(message(2))));
    const sent = Object.assign(message(1, [transfer(new Uint8Array(4)), new Set(['a'])]), {
      data: Bundle.from({ n: 1 }),
      replyTo: mailbox().messenger,
    });
    const whole = await payloadOf(here, sent);
    for (const at of range(whole.length))
      for (const mask of [0x02, 0x80, 0xff]) here.publish('jobs', whole.with(at, whole[at] ^ mask));
    expect((await service.request(message(1, 'probe'))).what).toBe(2);
    expect(new Set(far.warnings.map(({ warning }) => warning.code))).toEqual(new Set(['BAD_PARCELABLE']));
  });

  it('is not answered at a reply subject that is too long to publish to', async () => {
    const { here, far, service } = await world();
    await far.subscribe(echo());
    const request = (await payloadOf(here, message(1))).with(4, 2);
    here.publish('jobs', request, { reply: 'r'.repeat(4000) });
    expect((await far.warned(1, 'BAD_PARCELABLE')).message).toMatch(/reply subject.*longer than 1024/);
    expect((await service.request(message(2))).what).toBe(2);
  });

  it("rejects the request that it answers, if it claims to be a pipe's", async () => {
    const { there, service } = await world();
    const cut = (await payloadOf(there, message(1))).slice(0, 12);
    there.subscribe('jobs', { callback: (_, asked) => void asked.respond(cut) });
    await there.flush();
    await expect(service.request(message(1))).rejects.toThrow(/request to jobs cannot be read/);
  });
});

describe('a subject', () => {
  it('is refused if the server would read more into it than a name', async () => {
    const { here } = await world();
    const names = ['', 'a b', 'a\r\nPING', 'a..b', '.a', 'a.', '*', 'a.>', '\ud800', 'é'.repeat(513)];
    for (const subject of [...names, 7, undefined, [], [7], ['é'.repeat(200)]])
      expect(() => new NatsPipe(here, subject)).toThrow(IllegalArgumentError);
    expect(() => new NatsPipe(Promise.resolve(here), 'a')).toThrow(/not a Promise/);
  });

  it('keeps each text of a list as one token of its own', async () => {
    const { here, there } = await world();
    const tricky = [
      '',
      '%',
      '%25',
      '*',
      '>',
      'a',
      'a.b',
      'a%2Eb',
      'a b\r\n',
      '안녕',
      '\ud800',
      '\udc00',
      '\ufffd',
    ];
    const texts = [
      ...new Set([...tricky, ...fc.sample(fc.string({ unit: 'binary' }), { seed: 5, numRuns: 100 })]),
    ];
    const { messenger, take } = mailbox();
    for (const own of texts) {
      const pipe = new NatsPipe(there, ['users', own]);
      expect(pipe.subject).toMatch(/^users\.[\w%-]+$/);
      await pipe.subscribe(new Handler(({ obj }) => messenger.send(message(1, [own, obj]))));
    }
    for (const text of texts) new NatsPipe(here, ['users', text]).send(message(1, text));
    expect((await take(texts.length)).map(({ obj }) => obj)).toEqual(texts.map((text) => [text, text]));
    expect(new NatsPipe(here, ['users', 'ada-1', 'a.b']).subject).toBe('users.ada-1.a%2Eb');
  });
});

describe("the server's permissions", () => {
  const CONFIG = `authorization { users: [
    { user: client, password: c, permissions: { publish: jobs, subscribe: "_MINE.>" } }
    { user: worker, password: w, permissions: { subscribe: jobs, allow_responses: true } }
  ] }`;
  const client = { user: 'client', pass: 'c' };
  const there = { user: 'worker', pass: 'w' };

  it("need allow only the subject, the connection's inbox prefix, and responses", async () => {
    const { far, service } = await world(CONFIG, { here: { ...client, inboxPrefix: '_MINE' }, there });
    await far.subscribe(echo());
    expect((await service.request(message(1))).what).toBe(1);
    expect(far.warnings).toEqual([]);
  });

  it('refuse a subscription, a request and a message with SecurityError', async () => {
    const { here } = await world(CONFIG, { here: { ...client, inboxPrefix: '_MINE' }, there });
    const secret = watchedPipe(here, 'secret');
    await expect(secret.subscribe(echo())).rejects.toThrow(SecurityError);
    await expect(secret.subscribe(echo(), { queue: 'spies' })).rejects.toThrow(SecurityError);
    await expect(new Messenger(secret).request(message(1))).rejects.toThrow(SecurityError);
    for (const what of range(3)) secret.send(message(what));
    await secret.warned(3, 'SECURITY');
  });

  it('fail requests, but no one-way message, if they forbid the inbox', async () => {
    const { far, service } = await world(CONFIG, { here: client, there });
    const { handler, take } = recorder();
    await far.subscribe(handler);
    await expect(service.request(message(1))).rejects.toThrow(/Subscription to "_INBOX/);
    await expect(service.request(message(2))).rejects.toThrow(SecurityError);
    service.send(message(3));
    expect((await take(2)).map(({ what }) => what)).toEqual([1, 3]);
  });
});

describe('a restart of the server', () => {
  it('keeps subscriptions and replyTos, and delivers what was held, once and in order', async () => {
    const { server, here } = await world();
    // On one connection, the subscription is back before the held messages go.
    const pipe = watchedPipe(here, 'jobs');
    const { handler, take, received } = recorder();
    await pipe.subscribe(handler);
    pipe.send(Object.assign(message(0), { replyTo: new Messenger(echo()) }));
    const [{ replyTo }] = await take();
    await pipe.drain();

    await server.stop();
    expect((await pipe.warned(1, 'DEAD_OBJECT')).message).toMatch(/broke.*jobs/);
    expect(needsDrain(pipe)).toBe(true);
    for (const what of range(100)) pipe.send(message(what));
    await expect(new Messenger(pipe).request(message(-1), { timeout: 60 })).rejects.toThrow(TimeoutError);
    const [drained, answered] = [pipe.drain(), replyTo.request(message(7))];
    await server.restart();
    await drained;
    expect((await answered).what).toBe(7);
    expect(received.map(({ what }) => what)).toEqual(range(100));
    expect(needsDrain(pipe)).toBe(false);
  });

  it('rejects open requests, counts unconfirmed messages, and sends neither again', async () => {
    const { server, near, far, service } = await world();
    const { handler, take, received } = recorder();
    await far.subscribe(handler);
    const taken = service.request(message(1), { timeout: Infinity }).catch((error) => error);
    await take();
    await near.drain();
    server.pause();
    for (const what of range(5)) service.send(message(what));
    await server.stop();
    expect(await taken).toBeInstanceOf(DeadObjectError);
    expect((await near.warned(5, 'DEAD_OBJECT')).message).toMatch(/may not have arrived/);
    await server.restart();
    await far.drain();
    service.send(message(9));
    expect([...(await take()), ...received].map(({ what }) => what)).toEqual([9]);
  });

  it('tells of a broken subscription apart from the messages that its pipe lost', async () => {
    const { server, near } = await world();
    await near.subscribe(echo());
    server.pause();
    for (const what of range(2)) near.send(message(what));
    await server.stop();
    await near.warned(3, 'DEAD_OBJECT');
    expect(new Set(near.warnings.map(({ count }) => count))).toEqual(new Set([1, 2]));
  });

  it('is waited for by the first pipe of a connection that is down already', async () => {
    const server = await startServer();
    const connection = await server.connect();
    await server.stop();
    const pipe = watchedPipe(connection, 'jobs');
    const subscribed = pipe.subscribe(echo());
    await server.restart();
    await subscribed;
    expect((await new Messenger(pipe).request(message(1))).what).toBe(1);
  });

  it('with a lower limit fails only the held messages that are over it', async () => {
    const { server, near, service } = await world();
    await near.subscribe(echo());
    await server.stop();
    const large = service.request(message(1, new Uint8Array(5000))).catch((error) => error);
    const small = service.request(message(2));
    await server.restart('max_payload: 4096');
    expect(await large).toBeInstanceOf(TransactionTooLargeError);
    expect((await small).what).toBe(2);
  });

  it('that never comes fails what was held, and ends subscriptions, when the client gives up', async () => {
    const { server, here, near, far, service } = await world('', { there: { reconnect: false } });
    const subscription = await far.subscribe(echo());
    await server.stop();
    await far.warned(1, 'DEAD_OBJECT');
    await expect(far.drain()).rejects.toThrow(DeadObjectError);
    expect(subscription.closed).toBe(true);
    for (const what of range(3)) service.send(message(what));
    const held = service.request(message(3), { timeout: Infinity }).catch((error) => error);
    await here.close();
    expect(await held).toBeInstanceOf(DeadObjectError);
    await near.warned(3, 'DEAD_OBJECT');
  });
});

it('the example shares its jobs among three workers, and exits by itself', async () => {
  const { address } = await startServer();
  const main = fileURLToPath(new URL('../../../examples/nats/main.js', import.meta.url));
  const { stdout, stderr } = await promisify(execFile)(process.execPath, [main, address]);
  // On a busy machine, any job can take long enough for a warning.
  expect(stderr.replace(/^.*Slow dispatch.*\n( +at .*\n)*/gm, '')).toBe('');
  expect(stdout.trimEnd().split('\n')).toEqual([
    'too early: No one subscribes to primes.jobs.',
    '78498 primes below a million',
    'counted by ada, bo, cy',
    'RangeError: 9 is past 1.',
    'the pool has stopped',
  ]);
});
