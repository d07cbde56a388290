import { DeadObjectError } from '../../base/errors.js';
import { sleep } from '../../base/wait.js';
import type { AbstractBinder } from '../../binder/abstract-binder.js';
import type { Remote } from '../../method/remote-types.js';
import type { IBinder } from '../../parcel/parcel.js';
import { quote } from './directory.js';
import type { HostConnection, HostConnections } from './host-connections.js';
import { hostProtocol, servedBinder, type ServiceHost } from './host-protocol.js';
import type { ManagerContext } from './host.js';
import type { Launcher } from './launcher.js';
import { withStartLock } from './start-lock.js';

const FIRST_POLL_DELAY = 5;
const MAX_POLL_DELAY = 200;

/** A client's hold on a service. The service does not stop for being idle until the lease is released. */
export interface Lease {
  readonly id: number;
  readonly host: Remote<ServiceHost>;
  /** Dies with the host. */
  readonly root: AbstractBinder;
  release(): Promise<void>;
}

/** Finds services by name. It retries only calls that have no side effects. */
export class ServiceLocator {
  readonly #context: ManagerContext;
  readonly #connections: HostConnections;
  #lastLeaseId = 0;

  constructor(context: ManagerContext, connections: HostConnections) {
    this.#context = context;
    this.#connections = connections;
  }

  /** The binder of `name`, or null. */
  async lookUp(name: string, signal: AbortSignal): Promise<IBinder | null> {
    // The first attempt may use a session whose peer has died unnoticed, while the name has a new owner.
    for (let attempt = 0; attempt < 2; attempt++) {
      const connection = await this.#connections.open(name, signal);
      if (!connection) break;
      try {
        const binder = servedBinder(await hostOf(connection, signal).get());
        if (binder) connection.keep();
        return binder;
      } catch (error) {
        if (!(error instanceof DeadObjectError)) throw error;
        if (connection.root.isBinderAlive() && !(await connection.stopped())) throw error;
      } finally {
        void connection.release();
      }
    }
    return null;
  }

  /** Takes a lease on `name`. Returns null if the service is not running, or was just stopping. */
  async tryAcquire(name: string, signal: AbortSignal): Promise<Lease | null> {
    const connection = await this.#connections.open(name, signal);
    if (!connection) return null;
    const id = ++this.#lastLeaseId;
    const host = hostOf(connection, signal);
    const release = async (): Promise<void> => {
      try {
        hostOf(connection).leave(id);
      } catch (error) {
        if (!(error instanceof DeadObjectError)) this.#context.warn(error as Error);
      }
      await connection.release();
    };
    try {
      await host.enter(id);
      return { id, host, root: connection.root, release };
    } catch (error) {
      const stopped = error instanceof DeadObjectError && (await connection.stopped());
      void release();
      if (stopped) return null;
      throw error;
    }
  }

  /** Takes a lease on `name`, once it runs. With a `launcher` it starts the service, and otherwise it waits. */
  async acquire(name: string, launcher: Launcher | undefined, signal: AbortSignal): Promise<Lease> {
    const tryAcquire = (): Promise<Lease | null> => this.tryAcquire(name, signal);
    if (!launcher) return poll(tryAcquire, signal);
    const start = async (): Promise<Lease> => {
      // The last holder of the lock may have started it.
      const lease = (await tryAcquire()) ?? (await launcher.run(signal, tryAcquire));
      if (lease) return lease;
      throw new DeadObjectError(`The service ${quote(name)} ended as soon as it had started.`);
    };
    return poll(
      async () => (await tryAcquire()) ?? withStartLock(this.#context, name, signal, start),
      signal,
    );
  }
}

/**
 * Calls `ask` until it returns a value. A directory watcher would miss the creation of the directory, and the moment at
 * which a service becomes ready.
 */
export async function poll<T>(ask: () => Promise<T | null>, signal: AbortSignal): Promise<T> {
  for (let delay = FIRST_POLL_DELAY; ; delay = Math.min(delay * 1.5, MAX_POLL_DELAY)) {
    const answer = await ask();
    if (answer) return answer;
    await sleep(delay, signal);
  }
}

function hostOf({ root }: HostConnection, signal?: AbortSignal): Remote<ServiceHost> {
  return hostProtocol().Host.asInterface(root, { signal });
}
