import { brand } from '../../../base/brand.js';
import { describe } from '../../../base/describe.js';
import {
  DeadObjectError,
  IllegalArgumentError,
  RemoteError,
  UnsupportedOperationError,
} from '../../../base/errors.js';
import { startTimer } from '../../../base/timers.js';
import { waitFor, type WaitOptions } from '../../../base/wait.js';
import type { AbstractBinder } from '../../../binder/abstract-binder.js';
import { requireBinder } from '../../../binder/senders.js';
import { type IBinder, Parcel } from '../../../parcel/parcel.js';
import { type AndroidVersion, parseVersion } from '../android-version.js';
import type { Settings } from '../settings.js';
import {
  ALL_PRIORITIES,
  DEFAULT_PRIORITY,
  GET_SERVICE,
  isServiceName,
  MANAGER_DESCRIPTOR,
  NAME_RULE,
  protocolOf,
  VERSION_TRANSACTION,
} from './manager-protocol.js';

const DEFAULT_TIMEOUT = 30_000;
/** How often `getService` asks again, in ms. Android's own client does the same. */
const RETRY_INTERVAL = 100;
/** The C manager's status for every refusal, the end of its list among them. */
const REFUSED = 'PERMISSION_DENIED';

/** The manager, for the length of one request. */
interface Contact {
  readonly binder: AbstractBinder;
  readonly version: AndroidVersion;
  readonly signal: AbortSignal;
}

/**
 * A client of Android's service manager, or of the one that `becomeContextManager()` starts.
 * Each method has a `timeout` of 30 s by default.
 */
export class AndroidServiceManager {
  /** @internal */
  static readonly branded = /* @__PURE__ */ brand(this);

  readonly #path: string;
  readonly #settings: Settings;
  readonly #find: (options: WaitOptions) => Promise<AbstractBinder | null>;
  readonly #versions = new WeakMap<AbstractBinder, AndroidVersion>();

  /** @internal */
  constructor(
    path: string,
    settings: Settings,
    find: (options: WaitOptions) => Promise<AbstractBinder | null>,
  ) {
    this.#path = path;
    this.#settings = settings;
    this.#find = find;
  }

  /** Waits until the service is there, and if need be for the manager itself. Android may start it on demand. */
  async getService(name: string, options?: WaitOptions): Promise<IBinder> {
    checkName(name);
    return within(options, `Waiting for the service ${name} on ${this.#path}`, async (signal) => {
      for (;;) {
        const contact = await this.#contact(signal);
        const service = contact && (await lookUp(contact, 'getService', GET_SERVICE, name).catch(unlessDead));
        if (service) return service;
        await waitFor<void>({ signal }, 'getService()', (resolve) => startTimer(resolve, RETRY_INTERVAL));
      }
    });
  }

  /** The service, or null if it is not there now. */
  async checkService(name: string, options?: WaitOptions): Promise<IBinder | null> {
    checkName(name);
    return this.#ask('checkService()', options, (contact) =>
      lookUp(contact, 'checkService', protocolOf(contact.version).check ?? GET_SERVICE, name),
    );
  }

  /** Publishes a binder or a Messenger under `name`, until its process ends or another takes the name. */
  async addService(
    name: string,
    service: IBinder | { getBinder(): IBinder },
    options?: WaitOptions,
  ): Promise<void> {
    checkName(name);
    const binder = requireBinder(service, 'addService()');
    await this.#ask('addService()', options, (contact) => {
      const write = (data: Parcel): void => {
        data.writeString(name);
        data.writeStrongBinder(binder);
        // Not for isolated processes. Managers before Android 9 do not read the priority.
        data.writeBoolean(false);
        data.writeInt(DEFAULT_PRIORITY);
      };
      return call(contact, protocolOf(contact.version).add, `addService(${describe(name)})`, write, () => {});
    });
  }

  /** The names of all services, sorted. */
  listServices(options?: WaitOptions): Promise<string[]> {
    return this.#ask('listServices()', options, async (contact) => {
      const names = await (protocolOf(contact.version).aidl ? listAll(contact) : listOneByOne(contact));
      return names.filter((name) => name !== null).sort();
    });
  }

  #ask<Result>(
    subject: string,
    options: WaitOptions | undefined,
    work: (contact: Contact) => Promise<Result>,
  ): Promise<Result> {
    return within(options, `${subject} on ${this.#path}`, async (signal) => {
      const contact = await this.#contact(signal);
      if (contact) return work(contact);
      throw new DeadObjectError(
        `${subject} failed, as ${this.#path} has no service manager. Start Android's, or call becomeContextManager() in one process.`,
      );
    });
  }

  async #contact(signal: AbortSignal): Promise<Contact | null> {
    const binder = await this.#find({ signal });
    if (!binder) return null;
    const version =
      this.#settings.version ?? this.#versions.get(binder) ?? (await this.#identify(binder, signal));
    if (!version) return null;
    this.#versions.set(binder, version);
    return { binder, version, signal };
  }

  /** With no version to go by, only loopwire's own manager can be called, which says what it speaks. */
  async #identify(binder: AbstractBinder, signal: AbortSignal): Promise<AndroidVersion | null> {
    const data = Parcel.obtain(binder);
    const read = (reply: Parcel): AndroidVersion => parseVersion(reply.readString() ?? '');
    let version;
    try {
      version = await binder.call(
        VERSION_TRANSACTION,
        data,
        { name: 'A version query', flags: 0, read },
        { signal },
      );
    } catch (cause) {
      if (cause instanceof DeadObjectError) return null;
      signal.throwIfAborted();
      throw new UnsupportedOperationError(
        `The codes of the service manager on ${this.#path} depend on its Android release, which is not known. Pass its API level as the version option.`,
        { cause },
      );
    } finally {
      data.recycle();
    }
    if (version.apiLevel === this.#settings.apiLevel) return version;
    throw new UnsupportedOperationError(
      `The service manager on ${this.#path} speaks version ${version.label}. Open the device with that version.`,
    );
  }
}

function checkName(name: string): void {
  if (!isServiceName(name)) throw new IllegalArgumentError(`${NAME_RULE}, which ${describe(name)} has not.`);
}

function unlessDead(error: unknown): null {
  if (error instanceof DeadObjectError) return null;
  throw error;
}

/** Runs `work`, which may take many calls, under one deadline. */
function within<Result>(
  { signal, timeout = DEFAULT_TIMEOUT }: WaitOptions = {},
  subject: string,
  work: (signal: AbortSignal) => Promise<Result>,
): Promise<Result> {
  return waitFor<Result>({ signal, timeout }, subject, (resolve, reject) => {
    const controller = new AbortController();
    work(controller.signal).then(resolve, reject);
    return (reason) => controller.abort(reason);
  });
}

function call<Result>(
  { binder, version, signal }: Contact,
  code: number,
  method: string,
  write: (data: Parcel) => void,
  readResult: (reply: Parcel) => Result,
): Promise<Result> {
  const read = (reply: Parcel): Result => {
    try {
      if (version.apiLevel >= 30) reply.readException();
      return readResult(reply);
    } finally {
      reply.recycle();
    }
  };
  const data = Parcel.obtain(binder);
  data.writeInterfaceToken(MANAGER_DESCRIPTOR);
  write(data);
  const result = binder.call(
    code,
    data,
    { name: `${MANAGER_DESCRIPTOR}.${method}`, flags: 0, read },
    { signal },
  );
  data.recycle();
  return result;
}

function lookUp(contact: Contact, method: string, code: number, name: string): Promise<IBinder | null> {
  // For a name that it does not know, the C manager writes a 0 in place of a binder.
  const read = (reply: Parcel): IBinder | null => (reply.dataAvail() === 4 ? null : reply.readStrongBinder());
  return call(contact, code, `${method}(${describe(name)})`, (data) => data.writeString(name), read);
}

async function listAll(contact: Contact): Promise<(string | null)[]> {
  const write = (data: Parcel): void => data.writeInt(ALL_PRIORITIES);
  const { list } = protocolOf(contact.version);
  return (await call(contact, list, 'listServices()', write, (reply) => reply.createStringArray())) ?? [];
}

async function listOneByOne(contact: Contact): Promise<(string | null)[]> {
  const { list } = protocolOf(contact.version);
  const names: (string | null)[] = [];
  const write = (data: Parcel): void => {
    data.writeInt(names.length);
    data.writeInt(ALL_PRIORITIES);
  };
  for (;;) {
    try {
      names.push(await call(contact, list, 'listServices()', write, (reply) => reply.readString()));
    } catch (error) {
      if (error instanceof RemoteError && error.code === REFUSED) return names;
      throw error;
    }
  }
}
