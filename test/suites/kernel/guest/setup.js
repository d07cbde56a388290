// The processes and devices that scenarios run against.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { openDevice } from 'loopwire/kernel';

/** The warnings of this process's devices. One that is left here when its scenario ends fails it. */
export const warnings = [];
let cleanUps = [];
let spares = 0;

export async function cleanUp() {
  for (const action of cleanUps.splice(0).reverse()) await action();
}

/** The path of a device that no scenario has used yet. */
export function spareDevice() {
  return `/dev/spare${spares++}`;
}

/** Opens a device until the scenario ends. To the driver, each opening is a process of its own. */
export async function open(path, options) {
  const device = await openDevice(path, options);
  device.on('warning', (warning) => warnings.push(warning));
  cleanUps.push(() => device.close());
  return device;
}

/** Runs a script of this folder, or one at an absolute path. `output` resolves to its status and what it printed. */
export function start(script, ...args) {
  return launch([], script, args);
}

/** The same in a pid namespace, as in a container, where the driver gives no pid for a caller from outside. */
export function startContained(script, ...args) {
  return launch(['/usr/bin/unshare', '--pid', '--kill-child'], script, args);
}

function launch(wrapper, script, args) {
  const path = fileURLToPath(new URL(script, import.meta.url));
  const [command, ...rest] = [...wrapper, process.execPath, '--expose-gc', path, ...args];
  const child = spawn(command, rest, { stdio: ['ignore', 'pipe', 'pipe'] });
  const printed = { stdout: '', stderr: '' };
  for (const name in printed) child[name].on('data', (text) => (printed[name] += text));
  child.output = once(child, 'close').then(([status]) => ({ status, ...printed }));
  cleanUps.push(() => child.kill('SIGKILL') && child.output);
  return child;
}

/** Starts `service.js`, and resolves to its process once it has added its services. */
export async function startService(path, name, options = {}) {
  const child = start('service.js', path, name, JSON.stringify(options));
  const failed = child.output.then(({ stderr }) => assert.fail(`The service ended: ${stderr}`));
  await Promise.race([once(child.stdout, 'data'), failed]);
  return child;
}

const sharedServices = new Map();

function shared(path, options) {
  async function create() {
    const own = cleanUps;
    cleanUps = [];
    try {
      const [child, device] = await Promise.all([
        startService(path, 'test', { ...options, manager: true }),
        open(path, options),
      ]);
      return { child, device, service: await device.services.getService('test', { timeout: Infinity }) };
    } finally {
      cleanUps = own;
    }
  }
  if (!sharedServices.has(path)) sharedServices.set(path, create());
  return sharedServices.get(path);
}

/** A service in a process of its own, and this process's device, both shared by scenarios since starting is slow. */
export const plain = () => shared('/dev/binder', {});
/** The same, with the `extended` option on both sides. */
export const extended = () => shared('/dev/extended', { extended: true });

/**
 * Serves `root` by a second opening of a device in this process, so that the scenario sees both ends.
 * Resolves to the two devices and the client's proxy.
 */
export async function pair(root, serverOptions, clientOptions = serverOptions) {
  const { device } = await (serverOptions?.extended ? extended() : plain());
  const [server, client] = await Promise.all([
    open(device.path, serverOptions),
    open(device.path, clientOptions),
  ]);
  await server.services.addService('pair', root);
  return { server, client, proxy: await client.services.getService('pair') };
}

/** Collects garbage and retries until `read()` gives `expected`. For changes that the kernel sends no event about. */
export async function eventually(read, expected, { collect = true } = {}) {
  for (let round = 0; ; round++) {
    try {
      return assert.deepEqual(await read(), expected);
    } catch (error) {
      if (round === 200) throw error;
    }
    await setTimeout(25);
    if (collect) globalThis.gc();
  }
}

/** A promise, with its `open` function on it. */
export function gate() {
  let open;
  return Object.assign(new Promise((resolve) => (open = resolve)), { open });
}

export const upTo = (count) => Array.from({ length: count }, (_, index) => index);
