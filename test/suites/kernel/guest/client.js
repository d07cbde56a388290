// A client process. Arguments: what to do, and the device.
import { parentPort, Worker } from 'node:worker_threads';
import { once } from 'node:events';
import { Binder } from 'loopwire';
import { openDevice } from 'loopwire/kernel';
import { call, send, serveMethods } from './methods.js';

const [action, path = '/dev/binder'] = process.argv.slice(2);
const connect = async () => {
  const device = await openDevice(path);
  return { device, service: await device.services.getService('test') };
};

const actions = {
  async unref() {
    const { device, service } = await connect();
    device.unref();
    console.log(await call(service, 'echo', 'answered'));
  },
  async exit() {
    const { service } = await connect();
    void call(service, 'wait', 'never');
    await call(service, 'echo', null);
    process.exit(3);
  },
  async flood() {
    const { device } = await connect();
    const sink = await device.services.getService('pair');
    for (let index = 0; index < 40; index++) send(sink, 'note', index, new Uint8Array(100_000));
    await device.close({ timeout: Infinity });
  },
  async terminate() {
    const worker = new Worker(new URL(import.meta.url), { argv: ['hold', path] });
    await once(worker, 'message');
    await worker.terminate();
    console.log('terminated');
  },
  async hold() {
    const { service } = await connect();
    void call(service, 'wait', 'never');
    await call(service, 'echo', null);
    parentPort.postMessage('waiting');
  },
  async contained() {
    const { device, service } = await connect();
    const root = serveMethods({
      async consult() {
        const { pid } = Binder.getCaller();
        await Promise.all([call(service, 'wait', 'contained'), call(service, 'open', 'contained')]);
        return pid;
      },
      callBack: (listener) => call(listener, 'hear'),
    });
    await device.services.addService('contained', root);
    console.log('ready');
  },
  async nobody() {
    const { device, service } = await connect();
    process.setuid(65534);
    const failures = await Promise.all([
      openDevice(path).catch(String),
      device.services.addService('test', serveMethods({})).catch(String),
    ]);
    console.log(JSON.stringify({ caller: await call(service, 'caller'), failures }));
    await device.close();
  },
};
await actions[action]();
