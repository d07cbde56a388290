import { DeadObjectError } from '../../base/errors.js';
import { toError } from '../../base/warning.js';
import type { Layout } from '../../parcel/layout/layout.js';
import { viewOf } from '../../parcel/memory.js';
import { Parcel } from '../../parcel/parcel.js';
import type { FrameBuffer } from '../frame-buffer.js';
import { HEADER_SIZE } from '../frames.js';
import type { Export } from '../reference-table.js';
import { MAX_TEXT_SIZE, OBJECT_DIED } from './commands.js';

/** Encodes an OBJECT_DIED. Its reason is left out if it is large or holds references. */
export function writeDeath(frames: FrameBuffer, { owner, id, binder }: Export, layout: Layout): void {
  const reason = Parcel.withLayout({ ...layout, maxSize: Infinity });
  reason.writeException(binder.death);
  const fits =
    reason.dataSize() <= MAX_TEXT_SIZE - 8 &&
    reason.buffer.objects.length === 0 &&
    reason.buffer.outOfBand.length === 0;
  const body = frames.begin(OBJECT_DIED, fits ? 8 + reason.dataSize() : 8) + HEADER_SIZE;
  frames.view.setUint32(body, owner, true);
  frames.view.setUint32(body + 4, id, true);
  if (fits) frames.putParcel(body + 8, reason.buffer, []);
  reason.recycle();
}

/** Decodes the reason of an OBJECT_DIED. `description` is the body after the address. */
export function readDeath(description: Uint8Array, layout: Layout): Error {
  const parcel = Parcel.withLayout(layout);
  parcel.buffer.load(viewOf(description), 0, description.length);
  try {
    if (parcel.dataSize() > 0) parcel.readException();
  } catch (reason) {
    return toError(reason);
  } finally {
    parcel.recycle();
  }
  return new DeadObjectError('The object has died.');
}
