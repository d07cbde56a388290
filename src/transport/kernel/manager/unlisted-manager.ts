/**
 * libbinder does not list an object whose value is 0 among a parcel's objects. That is meant for null, but it is
 * true of handle 0 too, so a reference to the context manager arrives as plain bytes, unknown to the driver.
 */
import type { ParcelBuffer } from '../../../parcel/parcel-buffer.js';
import type { IBinder, Parcel } from '../../../parcel/parcel.js';
import { OBJECT_SIZE, ObjectType } from '../driver/abi.js';

/** Whether the object at `offset` is handle 0, with no cookie. */
function isManager({ view }: ParcelBuffer, offset: number): boolean {
  return (
    view.getUint32(offset, true) === ObjectType.HANDLE &&
    view.getBigUint64(offset + 8) === 0n &&
    view.getBigUint64(offset + 16) === 0n
  );
}

/** Makes `parcel` read such bytes as `manager()`. Only the code that reads them knows whether they are a binder. */
export function resolveUnlistedManager(parcel: Parcel, manager: () => IBinder): void {
  const last = parcel.dataSize() - OBJECT_SIZE;
  let at = 0;
  while (at <= last && !isManager(parcel.buffer, at)) at += 4;
  if (at > last) return;
  parcel.buffer.findBinder = function (this: ParcelBuffer, offset) {
    if (isManager(this, offset)) return manager();
    throw this.damaged('a binder is not among the objects of the parcel');
  };
}
