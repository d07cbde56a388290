import { DeadObjectError } from '../../base/errors.js';
import { startTimer } from '../../base/timers.js';
import { waitFor } from '../../base/wait.js';
import type { AbstractBinder } from '../../binder/abstract-binder.js';
import type { Remote } from '../../method/remote-types.js';
import type { IBinder } from '../../parcel/parcel.js';
import type { Contact, Contacts } from './contacts.js';
import { quote } from './directory.js';
import type { Context } from './host.js';
import type { Launcher } from './launch.js';
import { protocol, type ServiceHost } from './protocol.js';
import { startOnce } from './start-once.js';

const FIRST_POLL = 5;
const SLOWEST_POLL = 200;

/** A stay with a service, which does not stop meanwhile. */
export interface Visit {
  readonly id: number;
  readonly host: Remote<ServiceHost>;
  /** Dies with the host. */
  readonly root: AbstractBinder;
  leave(): Promise<void>;
}

/** Reaches services by name. Only questions that change nothing are ever asked twice. */
export class Finder {
  readonly #context: Context;
  readonly #contacts: Contacts;
  #lastVisit = 0;

  constructor(context: Context, contacts: Contacts) {
    this.#context = context;
    this.#contacts = contacts;
  }

  /** The binder of `name`, or null. */
  async peek(name: string, signal: AbortSignal): Promise<IBinder | null> {
    // A session may be with an owner whose death is not yet noticed, while the name has a new one.
    for (let attempt = 0; attempt < 2; attempt++) {
      const contact = await this.#contacts.open(name, signal);
      if (!contact) break;
      try {
        const binder = await hostOf(contact, signal).get();
        if (binder) contact.keep();
        return binder;
      } catch (error) {
        if (!(error instanceof DeadObjectError)) throw error;
        if (contact.root.isBinderAlive() && !(await contact.stopped())) throw error;
      } finally {
        void contact.release();
      }
    }
    return null;
  }

  /** Visits `name`. Null if it is not running, or was just stopping. */
  async enter(name: string, signal: AbortSignal): Promise<Visit | null> {
    const contact = await this.#contacts.open(name, signal);
    if (!contact) return null;
    const id = ++this.#lastVisit;
    const host = hostOf(contact, signal);
    const leave = async (): Promise<void> => {
      try {
        hostOf(contact).leave(id);
      } catch (error) {
        if (!(error instanceof DeadObjectError)) this.#context.warn(error as Error);
      }
      await contact.release();
    };
    try {
      await host.enter(id);
      return { id, host, root: contact.root, leave };
    } catch (error) {
      const stopped = error instanceof DeadObjectError && (await contact.stopped());
      void leave();
      if (stopped) return null;
      throw error;
    }
  }

  /** Visits `name`, which `launcher` starts if need be. Without one, waits until someone else has. */
  async reach(name: string, launcher: Launcher | undefined, signal: AbortSignal): Promise<Visit> {
    const enter = (): Promise<Visit | null> => this.enter(name, signal);
    if (!launcher) return poll(enter, signal);
    const start = async (): Promise<Visit> => {
      // The last holder of the lock may have started it.
      const visit = (await enter()) ?? (await launcher.run(signal, enter));
      if (visit) return visit;
      throw new DeadObjectError(`The service ${quote(name)} ended as soon as it had started.`);
    };
    return poll(async () => (await enter()) ?? startOnce(this.#context, name, signal, start), signal);
  }
}

/** Asks until there is an answer. Watching the directory would miss its making, and a service's becoming ready. */
export async function poll<T>(ask: () => Promise<T | null>, signal: AbortSignal): Promise<T> {
  for (let delay = FIRST_POLL; ; delay = Math.min(delay * 1.5, SLOWEST_POLL)) {
    const answer = await ask();
    if (answer) return answer;
    await sleep(delay, signal);
  }
}

export function sleep(delay: number, signal: AbortSignal): Promise<void> {
  return waitFor<void>({ signal }, 'A pause', (resolve) => startTimer(resolve, delay));
}

function hostOf({ root }: Contact, signal?: AbortSignal): Remote<ServiceHost> {
  return protocol().Host.asInterface(root, { signal });
}
