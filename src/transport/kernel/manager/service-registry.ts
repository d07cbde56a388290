import { localCaller } from '../../../base/caller.js';
import { describe } from '../../../base/describe.js';
import { IllegalArgumentError, IllegalStateError, RemoteError, SecurityError } from '../../../base/errors.js';
import type { AbstractBinder } from '../../../binder/abstract-binder.js';
import { Binder } from '../../../binder/binder.js';
import type { Parcel } from '../../../parcel/parcel.js';
import { type AndroidVersion, parseVersion } from '../android-version.js';
import type { Settings } from '../settings.js';
import {
  GET_SERVICE,
  isServiceName,
  MANAGER_DESCRIPTOR,
  type ManagerProtocol,
  NAME_RULE,
  protocolOf,
  VERSION_TRANSACTION,
} from './manager-protocol.js';

/** As many of the longest names as one reply can list. */
const MOST_SERVICES = 3900;

interface Entry {
  readonly binder: AbstractBinder;
  readonly uid: number;
  readonly stopWatching: () => void;
}

/** The C manager has one status for all that it does not do. */
function refusal(message: string): RemoteError {
  return new RemoteError(message, { code: 'PERMISSION_DENIED' });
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
      this.#add(data.readString(), data.readStrongBinder() as AbstractBinder | null);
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
    if (name === undefined) throw refusal('There are no more services.');
    reply.writeString(name);
  }

  #add(name: string | null, binder: AbstractBinder | null): void {
    const refuse = (error: Error): Error => (this.#protocol.aidl ? error : refusal(error.message));
    if (!isServiceName(name))
      throw refuse(new IllegalArgumentError(`${NAME_RULE}, which ${describe(name)} has not.`));
    if (!binder?.isBinderAlive())
      throw refuse(new IllegalArgumentError(`The service ${name} is null or dead.`));
    const { uid } = Binder.getCaller();
    const previous = this.#entries.get(name);
    if (previous && ![previous.uid, localCaller().uid, 0].includes(uid)) {
      throw refuse(
        new SecurityError(`The service ${name} belongs to user ${previous.uid}, not to user ${uid}.`),
      );
    }
    if (!previous && this.#entries.size >= MOST_SERVICES) {
      throw refuse(
        new IllegalStateError(`There is no room for ${name}: the limit is ${MOST_SERVICES} services.`),
      );
    }
    previous?.stopWatching();
    this.#entries.set(name, {
      binder,
      uid,
      stopWatching: binder.watchDeath(() => this.#entries.delete(name)),
    });
  }
}
