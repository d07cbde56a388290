import assert from 'node:assert/strict';
import { once } from 'node:events';
import { Binder, Bundle, Message, Messenger, Parcel, TimeoutError, TransactionTooLargeError } from 'loopwire';
import { mailbox } from '../../../../support/messages.js';
import { driverState } from '../driver-state.js';
import { call, methodParcel, send, serveMethods } from '../methods.js';
import { eventually, gate, open, pair, plain, startContained, upTo } from '../setup.js';

export const scenarios = {
  async 'a binder answers pings, names its interface and echoes values'() {
    const { service } = await plain();
    assert.equal(await service.pingBinder(), true);
    assert.equal(await service.getInterfaceDescriptor(), 'test.IMethods');
    for (const value of ['안녕 👋', 7, 2n ** 62n, null, [1, 'two', null]]) {
      assert.deepEqual(await call(service, 'echo', value), value);
    }
  },

  async 'the caller is known by its uid and pid'() {
    const { service } = await plain();
    assert.deepEqual(await call(service, 'caller'), [0, process.pid]);
  },

  async "a throw arrives as Android's exception, and an unknown code as its status"() {
    const { service } = await plain();
    await assert.rejects(call(service, 'fail'), {
      name: 'ServiceSpecificError',
      errorCode: 7,
      message: 'no such file',
    });
    await assert.rejects(service.transact(99, Parcel.obtain()), { code: 'UNKNOWN_TRANSACTION' });
  },

  async 'a Messenger answers to replyTo and to request()'() {
    const { device } = await plain();
    const inbox = new Messenger(await device.services.getService('test.inbox'));
    const { messenger, take } = mailbox();
    const message = Message.obtain(null, 1, 2, 3);
    message.replyTo = messenger;
    message.setData(Bundle.from({ text: 'hello' }));
    inbox.send(message);
    const [answer] = await take();
    assert.deepEqual(
      [answer.what, answer.arg1, answer.arg2, answer.getData().get('text')],
      [1, 5, 0, 'hello'],
    );
    assert.deepEqual({ ...answer.caller }, { uid: 0, pid: -1, principal: undefined });
    assert.equal((await inbox.request(Message.obtain(null, 1, 20, 22))).arg1, 42);
    assert.throws(
      () => inbox.send(Message.obtain(null, 1, new Set())),
      /is a Set, which only a loopwire peer/,
    );
  },

  async 'calls that are open at once each get their own reply, in any order'() {
    const { service } = await plain();
    const [first, second, third] = ['a', 'b', 'c'].map((key) => call(service, 'wait', key));
    for (const [key, pending] of [
      ['c', third],
      ['a', first],
      ['b', second],
    ]) {
      await call(service, 'open', key);
      assert.equal(await pending, key);
    }
  },

  async 'two-way calls, and one-way calls after them, start in the order sent'() {
    const { service } = await plain();
    const calls = upTo(60).map((index) => call(service, 'note', index));
    send(service, 'note', 60);
    send(service, 'open', 'noted');
    await Promise.all([...calls, call(service, 'wait', 'noted')]);
    assert.deepEqual(await call(service, 'takeNotes'), upTo(61));
  },

  async 'no more than maxThreads calls are open in each direction, and the rest wait'() {
    const held = gate();
    let [running, most] = [0, 0];
    const root = serveMethods({
      async work(index) {
        most = Math.max(most, ++running);
        await held;
        running--;
        return index;
      },
    });
    const { proxy, server, client } = await pair(root, { maxThreads: 2 }, { maxThreads: 3 });
    const calls = upTo(12).map((index) => call(proxy, 'work', index));
    const size = Math.ceil(methodParcel('work', 0).dataSize() / 8) * 8;
    await eventually(() => [server.stats().incomingCalls, client.stats().unsentBytes / size], [2, 9]);
    held.open();
    assert.deepEqual(await Promise.all(calls), upTo(12));
    assert.equal(most, 2);
  },

  async 'calls that hang, and have timed out, hold up no call to another object'() {
    const { service, device } = await plain();
    const client = await open(device.path, { maxThreads: 1 });
    const proxy = await client.services.getService('test');
    for (let round = 0; round < 6; round++) {
      await assert.rejects(proxy.transact(1, methodParcel('wait', 'hung'), { timeout: 200 }), TimeoutError);
    }
    assert.equal(await client.services.checkService('test'), proxy);
    assert.equal(client.stats().unsentBytes, 0);
    await call(service, 'open', 'hung');
    assert.equal(await call(proxy, 'echo', 1), 1);
  },

  async 'a call that times out while all threads are taken leaves nothing unsent'() {
    const { device } = await plain();
    const client = await open(device.path, { maxThreads: 1 });
    const held = gate();
    const { server } = await pair(new Binder());
    const proxies = [];
    for (const index of upTo(5)) {
      await server.services.addService(`hung.${index}`, serveMethods({ hold: () => held }));
      proxies.push(await client.services.getService(`hung.${index}`));
    }
    const last = proxies.pop();
    const holding = proxies.map((proxy) => call(proxy, 'hold'));
    await eventually(() => server.stats().incomingCalls, 4);
    await assert.rejects(last.transact(1, methodParcel('hold'), { timeout: 200 }), TimeoutError);
    assert.equal(client.stats().unsentBytes, 0);
    const waiting = call(last, 'hold');
    held.open('done');
    assert.deepEqual(await Promise.all([...holding, waiting]), Array(5).fill('done'));
  },

  async 'a callback comes back by the thread that waits, however deep, so one thread is enough'() {
    const bounce = async (peer, own, depth) =>
      depth === 0 ? 0 : call(peer, 'bounce', own, depth - 1).then((n) => n + 1);
    const side = () => {
      const binder = serveMethods({
        bounce: (peer, depth) => Promise.resolve().then(() => bounce(peer, binder, depth)),
      });
      return binder;
    };
    const { proxy } = await pair(side(), { maxThreads: 1 });
    assert.deepEqual(await Promise.all(upTo(3).map(() => bounce(proxy, side(), 30))), [30, 30, 30]);
  },

  async 'callbacks that one handler makes at once each get their own reply'() {
    const root = serveMethods({
      fan: (peer) => Promise.all(upTo(5).map((index) => call(peer, 'twice', index))),
    });
    const { proxy } = await pair(root, { maxThreads: 1 });
    assert.deepEqual(await call(proxy, 'fan', serveMethods({ twice: (n) => 2 * n })), [0, 2, 4, 6, 8]);
  },

  async 'a reply waits neither for a callback that is not awaited, nor for a call to a third process'() {
    const { service } = await plain();
    const [answered, calledBack] = [gate(), gate()];
    const root = serveMethods({
      subscribe: (listener) => void call(listener, 'hear').then(calledBack.open),
      async consult() {
        void call(third, 'wait', 'third');
        await call(third, 'echo', null);
      },
    });
    const { proxy, server } = await pair(root);
    const third = await server.services.getService('test');
    await call(proxy, 'subscribe', serveMethods({ hear: () => answered }));
    answered.open('heard');
    assert.equal(await calledBack, 'heard');
    await call(proxy, 'consult');
    await call(service, 'open', 'third');
    await eventually(() => server.stats().outgoingCalls, 0);
  },

  async 'a caller whose pid is hidden gets its callbacks by its own thread, and no other calls go that way'() {
    const { device } = await plain();
    const child = startContained('client.js', 'contained');
    await Promise.race([once(child.stdout, 'data'), child.output.then(({ stderr }) => assert.fail(stderr))]);
    const contained = await device.services.getService('contained');
    const reply = await contained.transact(1, methodParcel('consult'), { timeout: 20_000 });
    reply.readException();
    assert.equal(reply.readValue(), -1);

    // This device's only serving thread is busy.
    const held = gate();
    const { proxy, server } = await pair(serveMethods({ hold: () => held }), { maxThreads: 1 }, {});
    const holding = call(proxy, 'hold');
    await eventually(() => server.stats().incomingCalls, 1);
    const listener = serveMethods({ hear: () => 'heard' });
    assert.equal(await call(await server.services.getService('contained'), 'callBack', listener), 'heard');
    held.open();
    await holding;
  },

  async 'a call gives up at its timeout or signal, and its late reply is freed'() {
    const { service, device } = await plain();
    await assert.rejects(service.transact(1, methodParcel('wait', 'late'), { timeout: 200 }), TimeoutError);
    const controller = new AbortController();
    const withdrawn = service.transact(1, methodParcel('note', 'withdrawn'), controller);
    controller.abort(new Error('enough'));
    await assert.rejects(withdrawn, /enough/);
    await call(service, 'open', 'late');
    assert.deepEqual(await call(service, 'takeNotes'), []);
    assert.equal(device.stats().outgoingCalls, 0);
    await eventually(() => driverState(process.pid).buffers, 0);
  },

  async 'a call or a reply that is too large fails alone'() {
    const { service } = await plain();
    const tooLarge = (pattern) => (error) =>
      error instanceof TransactionTooLargeError && pattern.test(error.message);
    await assert.rejects(
      call(service, 'echo', new Uint8Array(2 ** 20)),
      tooLarge(/1 MiB.*limit of 1016 KiB/),
    );
    assert.throws(() => send(service, 'echo', new Uint8Array(600_000)), tooLarge(/586 KiB.*one-way/));
    await assert.rejects(call(service, 'bytes', 2 ** 20), tooLarge(/reply may have been too large/));
    assert.equal((await call(service, 'echo', new Uint8Array(1_000_000))).length, 1_000_000);
  },

  async 'a call that finds no room in its target fails alone'() {
    const held = gate();
    const { proxy, server } = await pair(
      serveMethods({ hold: () => held, take: () => 'taken' }),
      { maxThreads: 1 },
      {},
    );
    const holding = call(proxy, 'hold');
    await eventually(() => server.stats().incomingCalls, 1);
    const fitting = call(proxy, 'take', new Uint8Array(700_000));
    await assert.rejects(call(proxy, 'take', new Uint8Array(700_000)), {
      name: 'TransactionTooLargeError',
      message: /no room/,
    });
    held.open();
    assert.deepEqual(await Promise.all([holding, fitting]), [null, 'taken']);
  },

  async 'a malformed parcel fails its call alone'() {
    const { service, child } = await plain();
    const truncated = methodParcel('echo', 'text');
    truncated.setDataSize(truncated.dataSize() - 8);
    const forged = Parcel.obtain(service);
    forged.appendFrom(methodParcel('echo', new Binder()));
    const bytes = forged.buffer.bytes.slice(0, forged.dataSize());
    new DataView(bytes.buffer).setUint32(forged.buffer.objects[0].offset + 8, 1, true);
    for (const data of [truncated, Parcel.from(bytes)]) {
      await assert.rejects(
        service.transact(1, data).then((reply) => reply.readException()),
        { name: 'BadParcelableError' },
      );
    }
    assert.equal(await call(service, 'echo', 1), 1);
    assert.equal(driverState(child.pid).buffers, 0);
  },

  async "10,000 calls leave the driver's buffers empty"() {
    const { service, child } = await plain();
    const payload = new Uint8Array(512);
    const lanes = upTo(4).map(async (lane) => {
      for (let index = lane; index < 10_000; index += 4) {
        assert.equal((await call(service, 'echo', [index, payload]))[0], index);
      }
    });
    await Promise.all(lanes);
    assert.deepEqual([driverState(child.pid).buffers, driverState(process.pid).buffers], [0, 0]);
  },
};
