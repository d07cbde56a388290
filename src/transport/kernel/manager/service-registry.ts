import { localCaller } from '../../../base/caller.js';
import { IllegalArgumentError, IllegalStateError, RemoteError, SecurityError } from '../../../base/errors.js';
import { toError } from '../../../base/warning.js';
import type { AbstractBinder } from '../../../binder/abstract-binder.js';
import { Binder } from '../../../binder/binder.js';
import type { Parcel } from '../../../parcel/parcel.js';
import { type AndroidVersion, parseVersion } from '../android-version.js';
import type { Settings } from '../settings.js';
import {
  checkServiceName,
  GET_SERVICE,
  LEGACY_REFUSAL,
  MANAGER_DESCRIPTOR,
  type ManagerProtocol,
  protocolOf,
  VERSION_TRANSACTION,
} from './manager-protocol.js';

/** The most services whose names are sure to fit in one reply. */
const MAX_SERVICES = 3900;

interface Entry {
  readonly binder: AbstractBinder;
  readonly uid: number;
  readonly stopWatching: () => void;
}

/** A service manager for a system without Android's: get, check, add and list, in the protocol of one release. */
export class ServiceRegistry extends Binder {
  readonly #version: AndroidVersion;
  readonly #protocol: ManagerProtocol;
  readonly #entries = new Map<string, Entry>();

  constructor({ version, apiLevel }: Settings) {
    super(MANAGER_DESCRIPTOR);
    this.#version = version ?? parseVersion(apiLevel);
    this.#protocol = protocolOf(this.#version);
  }

  override onTransact(code: number, data: Parcel, reply: Parcel): boolean {
    const { aidl, check, add, list } = this.#protocol;
    if (code === VERSION_TRANSACTION) {
      reply.writeString(this.#version.label);
      return true;
    }
    if (![GET_SERVICE, check, add, list].includes(code)) return false;
    data.enforceInterface(MANAGER_DESCRIPTOR);
    if (code === add) {
      const name = data.readString();
      const binder = data.readStrongBinder() as AbstractBinder | null;
      try {
        this.#add(name, binder);
      } catch (error) {
        throw aidl ? error : new RemoteError(toError(error).message, { code: LEGACY_REFUSAL });
      }
      reply.writeNoException();
    } else if (code === list) {
      this.#list(data, reply);
    } else {
      const service = this.#entries.get(data.readString() ?? '')?.binder ?? null;
      if (aidl) reply.writeNoException();
      reply.writeStrongBinder(service);
    }
    return true;
  }

  #list(data: Parcel, reply: Parcel): void {
    const names = [...this.#entries.keys()];
    if (this.#protocol.aidl) {
      reply.writeNoException();
      reply.writeStringArray(names);
      return;
    }
    const name = names[data.readInt()];
    if (name === undefined) throw new RemoteError('There are no more services.', { code: LEGACY_REFUSAL });
    reply.writeString(name);
  }

  #add(name: string | null, binder: AbstractBinder | null): void {
    checkServiceName(name);
    if (!binder?.isBinderAlive()) throw new IllegalArgumentError(`The service ${name} is null or dead.`);
    const { uid } = Binder.getCaller();
    const previous = this.#entries.get(name);
    if (previous && ![previous.uid, localCaller().uid, 0].includes(uid)) {
      throw new SecurityError(`The service ${name} belongs to user ${previous.uid}, not to user ${uid}.`);
    }
    if (!previous && this.#entries.size >= MAX_SERVICES) {
      throw new IllegalStateError(`There is no room for ${name}: the limit is ${MAX_SERVICES} services.`);
    }
    previous?.stopWatching();
    this.#entries.set(name, {
      binder,
      uid,
      stopWatching: binder.watchDeath(() => this.#entries.delete(name)),
    });
  }
}
