import { BadParcelableError } from '../../base/errors.js';
import { toError } from '../../base/warning.js';
import type { IBinder, Parcel } from '../../parcel/parcel.js';
import { wordAt } from '../frames.js';
import type { AddressBook } from '../read-parcel.js';

/** An address book for parcels that have no table of their binders. */
export interface LateAddressBook extends AddressBook {
  /** If the address is one of this side's that the peer holds: a function that receives it, however late. */
  reserve(owner: number, id: number): (() => IBinder) | undefined;
}

/**
 * Below wire version 2, nothing says where a parcel's binders are. Each is counted when it is first read, from
 * `parcel` or from a copy. By then the peer may have released an object that it hands back, so all that looks
 * like one is looked up now.
 */
export function findBindersLater(parcel: Parcel, addresses: LateAddressBook): void {
  let known: Map<number, () => IBinder> | undefined;
  const { view, size } = parcel;
  for (let at = 0; at + 16 <= size; at += 4) {
    if (view.getInt32(at, true) !== 1) continue;
    const receive = addresses.reserve(view.getUint32(at + 4, true), view.getUint32(at + 8, true));
    if (receive) (known ??= new Map()).set(at, receive);
  }
  parcel.findBinder = function (this: Parcel, offset) {
    const word = (index: number): number => wordAt(this.view, offset + index * 4);
    try {
      const binder = known?.get(offset)?.() ?? addresses.receive(word(1), word(2), word(3));
      (known ??= new Map()).set(offset, () => binder);
      return binder;
    } catch (cause) {
      const message = `Cannot read a binder at offset ${offset}. ${toError(cause).message}`;
      throw new BadParcelableError(message, { cause });
    }
  };
}
