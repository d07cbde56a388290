import { markOwned } from '../../base/brand.js';
import { mismatch } from '../../base/checks.js';
import type { Parcel } from '../parcel.js';
import { addRegistration, type ClassOf } from './parcelable-registry.js';

/** Writes values of one type to a parcel, and reads them back. */
export interface Codec<T> {
  /** Writes `value` at the parcel's position. */
  write(parcel: Parcel, value: T): void;
  /** Reads what `write` wrote. */
  read(parcel: Parcel): T;
}

/**
 * Lets instances of `Class`, and of its subclasses, cross as themselves. Both sides register the same `name`,
 * which for an Android peer is that of the Java class. A later class with that name takes over its reading.
 */
export function registerParcelable<T extends object>(name: string, Class: ClassOf<T>, codec: Codec<T>): void {
  if (typeof name !== 'string' || !name)
    throw mismatch('The name of a Parcelable', 'a string that is not empty', name);
  if (!Class?.prototype || Class.prototype === Object.prototype)
    throw mismatch(name, 'a class of its own', Class);
  if (typeof codec?.write !== 'function' || typeof codec.read !== 'function') {
    throw mismatch(`The codec of ${name}`, 'an object with write() and read()', codec);
  }
  addRegistration({ name, Class, codec });
  // Another copy of loopwire must refuse the instances, not send their bare fields. Global classes stay untouched.
  if (Reflect.get(globalThis, Class.prototype.constructor?.name) !== Class) markOwned(Class.prototype);
}
