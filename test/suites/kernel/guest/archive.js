// A service of generated code. Arguments: the device, the Android version, and the generated module.
import { closeSync, openSync, readFileSync, writeFileSync } from 'node:fs';
import { ParcelFileDescriptor, ServiceSpecificError } from 'loopwire';
import { openDevice } from 'loopwire/kernel';

const [path, version, generated] = process.argv.slice(2);
const { IArchive } = await import(generated);
const device = await openDevice(path, { version });
const implementation = {
  release: () => version,
  describe(entry, sizes) {
    sizes.fill(entry.name.length);
    return { ...entry, size: entry.size + 1n };
  },
  async scan(steps, progress) {
    let sum = 0;
    for (let done = 1; done <= steps; done++) sum += await progress.step(done);
    return sum;
  },
  copy(source) {
    writeFileSync('/run/served', readFileSync(source.getFd()));
    source.close();
    return new ParcelFileDescriptor(openSync('/run/served'), closeSync);
  },
  fail() {
    throw new ServiceSpecificError(28, 'the archive is full');
  },
};
await device.services.addService(`archive.${version}`, IArchive.stub(implementation, { version }));
