import type { WaitOptions } from '../base/wait.js';
import type { IBinder } from '../parcel/parcel.js';
import { quote } from '../service/node/directory.js';
import { ServiceManager } from '../service/node/service-manager.js';
import { CommandError, reportFailure } from './exit-status.js';

/** The options that the service commands share. */
export interface LookupFlags {
  directory?: string;
  json?: boolean;
  timeout?: number;
  wait?: boolean;
  device?: string;
  android?: string;
  extended?: boolean;
}

/** Where services are looked up: a service directory, or Android's service manager on a kernel device. */
interface Registry {
  listServices(options: WaitOptions): Promise<string[]>;
  checkService(name: string, options: WaitOptions): Promise<IBinder | null>;
  getService(name: string, options: WaitOptions): Promise<IBinder>;
}

/** Opens the registry that `flags` choose, runs `work`, and closes it. Closing flushes one-way messages. */
export async function withRegistry(
  flags: LookupFlags,
  work: (registry: Registry, location: string) => Promise<void>,
): Promise<void> {
  const { directory, device: path, android: version, extended } = flags;
  // A warning means that something was not delivered, so the command fails.
  const fail = (warning: Error): void => reportFailure(warning, flags.json);
  if (path !== undefined) {
    const { openDevice } = await import('../transport/kernel/device.js');
    const device = (await openDevice(path, { version, extended })).on('warning', fail);
    await work(device.services, path).finally(() => device.close());
  } else if (version !== undefined || extended) {
    throw new CommandError('USAGE', '--android and --extended need --device.');
  } else {
    const services = new ServiceManager({ directory }).on('warning', fail);
    await work(services, services.directory).finally(() => services.close());
  }
}

/** Runs `work` on the service `name`. */
export function withService(
  name: string,
  flags: LookupFlags,
  work: (binder: IBinder) => Promise<void>,
): Promise<void> {
  return withRegistry(flags, async (registry, location) => {
    const { wait, timeout } = flags;
    const binder = await registry[wait ? 'getService' : 'checkService'](name, { timeout });
    if (binder) return work(binder);
    throw new CommandError(
      'NAME_NOT_FOUND',
      `There is no service ${quote(name)} in ${location}. See what runs with 'loopwire list', or add --wait.`,
    );
  });
}
