import assert from 'node:assert/strict';
import { Binder, Message, Messenger } from 'loopwire';
import { deathOf } from '../../../../support/messages.js';
import { call, serveMethods } from '../methods.js';
import { eventually, open, plain, spareDevice, startService } from '../setup.js';

const echo = () => serveMethods({ echo: (value) => value });

async function speaks(version, path = spareDevice()) {
  const [, device] = await Promise.all([
    startService(path, 'remote', { version, manager: true }),
    open(path, { version }),
  ]);
  const own = echo();
  await device.services.addService('own/1', own);
  assert.deepEqual(await device.services.listServices(), [
    'own/1',
    'remote',
    'remote.counter',
    'remote.inbox',
  ]);
  assert.equal(await device.services.checkService('own/1'), own);
  assert.equal(await device.services.checkService('absent'), null);
  const remote = await device.services.getService('remote');
  assert.equal(remote.platformVersion, String(version));
  assert.deepEqual(await call(remote, 'echo', [own, null, remote, 'after']), [own, null, remote, 'after']);
  const inbox = new Messenger(await device.services.getService('remote.inbox'));
  assert.equal((await inbox.request(Message.obtain(null, 1, 2, 3))).arg1, 5);
}

export const scenarios = {
  "Android 9's protocol works end to end": () => speaks(28),
  "Android 12's protocol works end to end, on the vendor's device": () => speaks(31, '/dev/vndbinder'),
  "the protocol of Android 15's later revisions works end to end": () => speaks('35.6'),

  async 'getService waits for the name, and gives up at its timeout'() {
    const { device } = await plain();
    await assert.rejects(device.services.getService('later', { timeout: 300 }), {
      name: 'TimeoutError',
      message: /later/,
    });
    const waiting = device.services.getService('later');
    const [first, second] = [echo(), echo()];
    await device.services.addService('later', first);
    assert.equal(await waiting, first);
    await device.services.addService('later', second);
    assert.equal(await device.services.getService('later'), second);
  },

  async 'a device has one context manager, and clients wait for it and for its successor'() {
    const path = spareDevice();
    const device = await open(path);
    await assert.rejects(device.services.listServices(), {
      name: 'DeadObjectError',
      message: /no service manager/,
    });
    for (const name of ['first', 'second']) {
      const waiting = device.services.getService(name, { timeout: Infinity });
      const child = await startService(path, name, { manager: true });
      assert.equal(await call(await waiting, 'echo', name), name);
      assert.throws(() => device.becomeContextManager(), { name: 'IllegalStateError', message: /already/ });
      const died = deathOf(await device.getContextObject());
      child.kill('SIGKILL');
      await died;
      await eventually(() => device.getContextObject(), null);
    }
  },

  async 'a wait for a service goes on when its own device becomes the manager'() {
    const device = await open(spareDevice());
    const own = echo();
    const waiting = device.services.getService('own');
    device.becomeContextManager();
    await device.services.addService('own', own);
    assert.equal(await waiting, own);
  },

  async "a second opening in the manager's process is told why it cannot reach the manager"() {
    const path = spareDevice();
    const [first, second] = await Promise.all([open(path), open(path)]);
    first.becomeContextManager();
    await assert.rejects(second.services.listServices(), {
      name: 'IllegalStateError',
      message: /another opening of it in this process/,
    });
  },

  async "no code is guessed: a manager of unknown release is not called, and loopwire's names its own"() {
    const [foreignPath, newerPath] = [spareDevice(), spareDevice()];
    const [foreign, newer] = await Promise.all([open(foreignPath), open(newerPath)]);
    const root = new Binder('test.IRoot');
    root.onTransact = (code) => code <= Binder.LAST_CALL_TRANSACTION && assert.fail(`called ${code}`);
    foreign.becomeContextManager(root);
    assert.equal(await foreign.getContextObject(), root);
    await assert.rejects(foreign.services.listServices(), {
      name: 'UnsupportedOperationError',
      message: /version option/,
    });
    await startService(newerPath, 'newer', { version: 36, manager: true });
    await assert.rejects(newer.services.listServices(), {
      name: 'UnsupportedOperationError',
      message: /speaks version 36/,
    });
  },
};
