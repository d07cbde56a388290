import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { openDevice } from 'loopwire/kernel';
import { driverState, openDescriptors } from '../driver-state.js';
import { call } from '../methods.js';
import { eventually, open, plain, spareDevice, start } from '../setup.js';

const run = (action) => plain().then(() => start('client.js', action).output);

export const scenarios = {
  async 'a process whose device is unreferenced waits for its calls, and then exits'() {
    assert.deepEqual(await run('unref'), { status: 0, stdout: 'answered\n', stderr: '' });
  },

  async 'process.exit() ends a process whose threads wait for the driver'() {
    assert.deepEqual(await run('exit'), { status: 3, stdout: '', stderr: '' });
  },

  async 'a worker that has a device open can be terminated'() {
    assert.deepEqual(await run('terminate'), { status: 0, stdout: 'terminated\n', stderr: '' });
  },

  async 'another user is named by the driver, is told of the missing permission, and cannot take a name over'() {
    await plain();
    const child = start('client.js', 'nobody');
    const { stdout, stderr } = await child.output;
    assert.equal(stderr, '');
    const { caller, failures } = JSON.parse(stdout);
    assert.deepEqual(caller, [65534, child.pid]);
    assert.match(failures[0], /^SecurityError: User 65534 has no permission to open \/dev\/binder/);
    assert.match(failures[1], /^SecurityError: The service test belongs to user 0/);
  },

  async 'close() leaves no descriptor, mapping or thread, and later use is refused'() {
    const path = spareDevice();
    const threads = () => readdirSync('/proc/self/task').length;
    const before = threads();
    const device = await open(path);
    assert.equal(await device.getContextObject(), null);
    assert.equal(openDescriptors(new RegExp(`${path}$`)), 1);
    await Promise.all([device.close(), device.close()]);
    assert.equal(openDescriptors(new RegExp(`${path}$`)), 0);
    assert.ok(!readFileSync('/proc/self/maps', 'utf8').includes(`${path}\n`));
    await eventually(() => [driverState(process.pid, path.slice(5)), threads() <= before], [undefined, true]);
    await assert.rejects(device.services.listServices(), { name: 'DeadObjectError', message: /was closed/ });
  },

  async 'opening gives up at its signal, and leaves nothing open'() {
    const path = spareDevice();
    await assert.rejects(openDevice(path, { timeout: 0 }), { name: 'TimeoutError' });
    assert.equal(openDescriptors(new RegExp(`${path}$`)), 0);
  },

  async 'a child process neither inherits the device nor disturbs an open call'() {
    const { service } = await plain();
    const pending = call(service, 'wait', 'spawned');
    assert.doesNotMatch(
      execFileSync('/bin/ls', ['-l', '/proc/self/fd'], { encoding: 'utf8' }),
      /binder|eventfd/,
    );
    await call(service, 'open', 'spawned');
    assert.equal(await pending, 'spawned');
  },
};
