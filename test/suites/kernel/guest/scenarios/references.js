import assert from 'node:assert/strict';
import { once } from 'node:events';
import { setImmediate } from 'node:timers/promises';
import { Binder, DeadObjectError, Parcel, release } from 'loopwire';
import { deathOf } from '../../../../support/messages.js';
import { driverState } from '../driver-state.js';
import { call, methodParcel, send, serveMethods } from '../methods.js';
import { eventually, gate, open, pair, plain, startService, upTo } from '../setup.js';

const statsOf = async (service) => JSON.parse(await call(service, 'stats'));

export const scenarios = {
  async 'a binder comes home as the original, and arrives as the same proxy each time'() {
    const { service, device } = await plain();
    const own = new Binder();
    assert.equal(await call(service, 'echo', own), own);
    assert.equal(await call(service, 'echo', service), service);
    assert.equal(await device.services.checkService('test'), service);
    const manager = await device.getContextObject();
    assert.equal(await call(service, 'echo', manager), manager);
  },

  async 'the context manager arrives though its sender, like libbinder, does not list it among the objects'() {
    const { service, device } = await plain();
    const listed = Parcel.obtain(service);
    listed.appendFrom(methodParcel('echo', new Binder()));
    const bytes = listed.buffer.bytes.slice(0, listed.dataSize());
    new DataView(bytes.buffer).setUint32(listed.buffer.objects[0].offset, 0x73682a85, true);
    const { proxy, client } = await pair(serveMethods({ echo: (value) => value }));
    // The first receiver is the manager's own process, and the second is not.
    for (const [target, holder] of [
      [service, device],
      [proxy, client],
    ]) {
      const reply = await target.transact(1, Parcel.from(bytes));
      reply.readException();
      assert.equal(reply.readValue(), await holder.getContextObject());
    }
  },

  async 'a binder that is handed to a third process is called directly'() {
    const { service } = await plain();
    const { proxy, client } = await pair(serveMethods({ echo: (value) => value }));
    await call(await client.services.getService('test'), 'keep', proxy);
    await client.close();
    assert.equal(await call(await call(service, 'kept'), 'echo', 'direct'), 'direct');
  },

  async 'an object lives while another process holds it, and release() frees it'() {
    const { service } = await plain();
    const weak = await (async () => {
      const own = serveMethods({ echo: (value) => value });
      await call(service, 'keep', own);
      return new WeakRef(own);
    })();
    await call(service, 'collect');
    globalThis.gc();
    assert.notEqual(weak.deref(), undefined);
    await call(service, 'release');
    await eventually(() => weak.deref(), undefined);
  },

  async 'references that are released or collected leave nothing in either process or in the driver'() {
    const { service, child } = await plain();
    const count = async () => ({
      exports: (await statsOf(service)).exports,
      nodes: driverState(child.pid).nodes,
    });
    const before = await count();
    let made = await Promise.all(upTo(100).map(() => call(service, 'make')));
    assert.deepEqual(await count(), { exports: before.exports + 100, nodes: before.nodes + 100 });
    made.slice(50).forEach(release);
    await assert.rejects(call(made[50], 'echo', 1), DeadObjectError);
    await eventually(async () => (await count()).nodes, before.nodes + 50);
    made = undefined;
    await eventually(count, before);
  },

  async 'a reference that is released and at once received again works, time after time'() {
    const { device } = await plain();
    const client = await open(device.path);
    const lanes = upTo(3).map(async () => {
      for (let round = 0; round < 40; round++) release(await client.services.checkService('test'));
    });
    await Promise.all(lanes);
    assert.equal(await call(await client.services.checkService('test'), 'echo', 1), 1);
  },

  async 'kill -9 rejects open calls, tells each recipient once, and refuses later sends'() {
    const { device } = await plain();
    const child = await startService(device.path, 'victim');
    const victim = await device.services.getService('victim');
    const told = [];
    const unlinked = () => told.push('unlinked');
    victim.linkToDeath(unlinked);
    victim.linkToDeath((binder) => told.push(binder));
    victim.unlinkToDeath(unlinked);
    // No one holds this proxy but its recipient.
    const inboxDied = device.services.getService('victim.inbox').then(deathOf);
    const released = await device.services.getService('victim.counter');
    released.linkToDeath(() => told.push('released'));
    release(released);

    const [calledBack, stuck] = [gate(), gate()];
    const callback = serveMethods({ hang: () => (calledBack.open(), stuck) });
    const calls = [call(victim, 'wait', 'never'), call(victim, 'callBack', callback, 'hang')];
    const rejections = calls.map((pending) => assert.rejects(pending, DeadObjectError));
    await calledBack;
    globalThis.gc();
    child.kill('SIGKILL');
    await Promise.all([...rejections, inboxDied]);
    stuck.open();

    assert.deepEqual(told, [victim]);
    assert.equal(victim.isBinderAlive(), false);
    assert.equal(await victim.pingBinder(), false);
    assert.throws(() => send(victim, 'echo', 1), DeadObjectError);
    await eventually(() => device.services.checkService('victim'), null);
    await eventually(() => [device.stats().incomingCalls, driverState(process.pid).buffers], [0, 0]);
  },

  async 'a call rejects when its target dies, though that was waiting for a third process'() {
    const { device } = await plain();
    const [reached, stuck] = [gate(), gate()];
    await pair(serveMethods({ hang: () => (reached.open(), stuck) }));
    const child = await startService(device.path, 'middle');
    const [middle, third] = await Promise.all(
      ['middle', 'pair'].map((name) => device.services.getService(name)),
    );
    const pending = middle.transact(1, methodParcel('callBack', third, 'hang'), { timeout: 20_000 });
    await reached;
    child.kill('SIGKILL');
    await assert.rejects(pending, DeadObjectError).finally(stuck.open);
  },

  async 'a reply counts though the death of its sender is heard first'() {
    const { device } = await plain();
    const child = await startService(device.path, 'brief');
    const client = await open(device.path);
    const brief = await client.services.getService('brief');
    await setImmediate();
    const pending = call(brief, 'close');
    // The call leaves within microtasks. The reply and the death then both wait for this thread.
    for (let tick = 0; tick < 100; tick++) await Promise.resolve();
    const pause = (time) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, time);
    while (driverState(child.pid)) pause(50);
    pause(500);
    assert.equal(await pending, null);
  },

  async 'an idle thread keeps nothing of its last reply'() {
    const { proxy, server } = await pair(serveMethods({ make: () => new Binder() }));
    await proxy.transact(1, methodParcel('make')).then(() => assert.equal(server.stats().exports, 2));
    await eventually(() => server.stats().exports, 1);
  },

  async 'a thread keeps nothing of the call whose handler started it'() {
    const root = serveMethods({
      consult: () => Promise.all([call(third, 'wait', 'both'), call(third, 'open', 'both')]),
    });
    const { proxy, server, client } = await pair(root);
    const third = await server.services.getService('test');
    await call(proxy, 'consult', new Binder());
    await eventually(() => client.stats().exports, 0);
  },

  async 'a service outlives a caller that goes in the middle of a call'() {
    const held = gate();
    const { proxy, server, client } = await pair(serveMethods({ hold: () => held.then(() => new Binder()) }));
    const pending = assert.rejects(call(proxy, 'hold'), { name: 'DeadObjectError', message: /was closed/ });
    await eventually(() => server.stats().incomingCalls, 1);
    const died = deathOf(proxy);
    await Promise.all([client.close(), pending, died]);
    held.open();
    await eventually(() => [server.stats().incomingCalls, server.stats().exports], [0, 1]);
    assert.ok((await server.services.listServices()).includes('pair'));
  },

  async 'a handler may close its device, and its reply still arrives'() {
    const { device } = await plain();
    const child = await startService(device.path, 'leaving');
    const leaving = await device.services.getService('leaving');
    const ended = Promise.all([deathOf(leaving), once(child, 'exit')]);
    assert.equal(await call(leaving, 'close'), null);
    assert.deepEqual((await ended)[1], [0, null]);
  },
};
