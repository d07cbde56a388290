import { BroadcastHub } from '../service/broadcast/broadcast-hub.js';
import { quote } from '../service/node/directory.js';
import { ServiceManager } from '../service/node/service-manager.js';
import type { LookupFlags } from './lookup.js';
import { printLines, printValue } from './values.js';

/** Runs `loopwire hub`. Its one line of output says that clients can reach it. */
export async function hub(name: string, { directory, json }: LookupFlags): Promise<void> {
  const stopped = new Promise((resolve) => process.once('SIGINT', resolve).once('SIGTERM', resolve));
  const services = new ServiceManager({ directory });
  const broadcasts = new BroadcastHub({ services });
  try {
    await services.addService(name, broadcasts);
    if (json) await printValue({ name, directory: services.directory, pid: process.pid }, true);
    else await printLines([`The hub ${quote(name)} is running in ${services.directory}.`]);
    await stopped;
  } finally {
    broadcasts.close();
    await services.close();
  }
}
