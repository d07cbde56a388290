import assert from 'node:assert/strict';
import { closeSync, openSync, readFileSync, writeFileSync } from 'node:fs';
import { Binder, ParcelFileDescriptor } from 'loopwire';
import { open, plain, start } from '../setup.js';

async function connect(generated, version) {
  const { path } = (await plain()).device;
  start('archive.js', path, version, generated);
  const [{ IArchive }, device] = await Promise.all([import(generated), open(path, { version })]);
  const binder = await device.services.getService(`archive.${version}`, { timeout: Infinity });
  return { IArchive, device, archive: IArchive.asInterface(binder) };
}

export const scenarios = {
  async 'an AIDL interface carries parcelables, out parameters, callbacks, descriptors and exceptions'({
    generated,
  }) {
    const { IArchive, archive, device } = await connect(generated, '34');
    assert.equal(await archive.release(), '34');
    for (const token of [new Binder(), null]) {
      const sizes = [0, 0];
      const entry = await archive.describe({ name: 'a.txt', size: 2n ** 40n, token }, sizes);
      assert.deepEqual([entry.name, entry.size, sizes], ['a.txt', 2n ** 40n + 1n, [5, 5]]);
      assert.equal(entry.token, token);
    }
    assert.equal(await archive.scan(3, { step: (done) => 10 * done }), 60);

    writeFileSync('/run/passed', 'contents');
    const source = new ParcelFileDescriptor(openSync('/run/passed'), closeSync);
    const copy = await archive.copy(source);
    assert.equal(readFileSync(copy.getFd(), 'utf8'), 'contents');
    for (const descriptor of [source, copy]) descriptor.close();

    await assert.rejects(archive.fail(), { name: 'ServiceSpecificError', errorCode: 28 });
    const other = IArchive.asInterface(await device.services.getService('test.counter'));
    await assert.rejects(other.fail(), { code: 'BAD_TYPE' });
  },

  async "a proxy takes its codes from the device's version, and calls none that it would have to guess"({
    generated,
  }) {
    const { IArchive, archive } = await connect(generated, '33');
    assert.equal(await archive.scan(1, { step: () => 7 }), 7);
    await assert.rejects(archive.release(), { name: 'UnsupportedOperationError', message: /release.*33/ });
    const unknown = await (await plain()).device.services.getService('archive.33');
    await assert.rejects(async () => IArchive.asInterface(unknown).fail(), { message: /not known/ });
  },
};
