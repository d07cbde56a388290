import type { WaitOptions } from '../base/wait.js';
import type { IBinder } from '../parcel/parcel.js';
import { quote } from '../service/node/directory.js';
import { ServiceManager } from '../service/node/service-manager.js';
import { CommandError, reportFailure } from './exit-status.js';

/** The options that the commands for services share, as typed. */
export interface LookupFlags {
  directory?: string;
  json?: boolean;
  timeout?: number;
  wait?: boolean;
  device?: string;
  android?: string;
  extended?: boolean;
}

/** What a directory and a kernel device have in common. */
interface Names {
  listServices(options: WaitOptions): Promise<string[]>;
  checkService(name: string, options: WaitOptions): Promise<IBinder | null>;
  getService(name: string, options: WaitOptions): Promise<IBinder>;
}

/** Runs `work` on the names that `flags` choose, and then closes the way to them, which delivers what was sent. */
export async function withNames(
  flags: LookupFlags,
  work: (names: Names, place: string) => Promise<void>,
): Promise<void> {
  const { directory, device: path, android: version, extended } = flags;
  // A warning here says that something was not delivered.
  const fail = (warning: Error): void => reportFailure(warning, flags.json);
  if (path !== undefined) {
    const { openDevice } = await import('../transport/kernel/device.js');
    const device = (await openDevice(path, { version, extended })).on('warning', fail);
    await work(device.services, path).finally(() => device.close());
  } else if (version !== undefined || extended) {
    throw new CommandError('USAGE', '--android and --extended go with --device.');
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
  return withNames(flags, async (names, place) => {
    const binder = await names[flags.wait ? 'getService' : 'checkService'](name, { timeout: flags.timeout });
    if (binder) return work(binder);
    throw new CommandError(
      'NAME_NOT_FOUND',
      `There is no service ${quote(name)} in ${place}. See what runs with 'loopwire list', or add --wait.`,
    );
  });
}
