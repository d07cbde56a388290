// A service process. Arguments: the device, the name to add, and the options as JSON.
import { closeSync, openSync, readFileSync, writeFileSync } from 'node:fs';
import { once } from 'node:events';
import {
  Binder,
  Handler,
  Message,
  Messenger,
  ParcelFileDescriptor,
  release,
  ServiceSpecificError,
} from 'loopwire';
import { openDevice } from 'loopwire/kernel';
import { Counter } from './interfaces.js';
import { call, serveMethods } from './methods.js';

const [path, name, json] = process.argv.slice(2);
const { manager, ...options } = JSON.parse(json);
const device = await openDevice(path, options);
device.on('warning', (warning) => console.error(warning));
if (manager) device.becomeContextManager();

const gates = new Map();
const gateNamed = (key) => {
  if (!gates.has(key)) {
    let open;
    gates.set(key, Object.assign(new Promise((resolve) => (open = resolve)), { open }));
  }
  return gates.get(key);
};
const notes = [];
let kept = null;

const root = serveMethods({
  echo: (value) => value,
  caller() {
    const { uid, pid } = Binder.getCaller();
    return [uid, pid];
  },
  fail() {
    throw new ServiceSpecificError(7, 'no such file');
  },
  bytes: (size) => new Uint8Array(size),
  wait: (key) => gateNamed(key).then(() => key),
  open: (key) => gateNamed(key).open(),
  note: (value) => void notes.push(value),
  takeNotes: () => notes.splice(0),
  keep: (binder) => void (kept = binder),
  kept: () => kept,
  release: () => release(kept),
  collect: () => globalThis.gc(),
  make: () => serveMethods({ echo: (value) => value }),
  callBack: (binder, method, ...values) => call(binder, method, ...values),
  read(descriptor) {
    try {
      return readFileSync(descriptor.getFd(), 'utf8');
    } finally {
      descriptor.close();
    }
  },
  openFile(text) {
    writeFileSync('/run/served', text);
    return new ParcelFileDescriptor(openSync('/run/served'), closeSync);
  },
  stats: () => JSON.stringify(device.stats()),
  close: () => void device.close().then(() => process.exit()),
});

const inbox = new Handler((message) => {
  if (message.what === 0) throw new RangeError('what is 0');
  const answer = Message.obtain(
    null,
    message.what,
    message.arg1 + message.arg2,
    message.sendingUid,
    message.obj,
  );
  answer.setData(message.peekData());
  message.replyTo?.send(answer);
});
inbox.getLooper().on('error', () => {});

let total = 0;
const counter = Counter.stub({
  add: (amount) => void (total += amount),
  total: () => total,
  echo: (value) => value,
  fail() {
    throw Object.assign(new RangeError('too far', { cause: new TypeError('the root cause') }), {
      code: 'FAR',
    });
  },
  each: async (values, listener) => {
    for (const value of values) await listener(value);
  },
  untilAborted: (signal, started) =>
    Promise.all([once(signal, 'abort'), started()]).then(() => notes.push(signal.reason.message)),
  async *count() {
    try {
      for (let number = 0; ; number++) yield number;
    } finally {
      notes.push('stopped');
    }
  },
});

await device.services.addService(name, root);
await device.services.addService(`${name}.inbox`, new Messenger(inbox));
await device.services.addService(`${name}.counter`, counter);
console.log('ready');
