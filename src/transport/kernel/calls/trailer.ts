/**
 * The driver carries only bytes. So between `extended` peers, a parcel's separate buffers, such as those marked by
 * `transfer()`, are copied into a trailer after it: the length and bytes of each, and then the size of the parcel.
 */

/** In the flags of a call or a reply: its data ends in a trailer. The driver passes unknown flags on. */
export const FLAG_TRAILER = 0x200;

/** The bytes that `buffers` take. With no buffers there is no trailer. */
export function trailerSize(buffers: readonly ArrayBuffer[]): number {
  return buffers.length === 0 ? 0 : buffers.reduce((size, { byteLength }) => size + 4 + byteLength, 4);
}

/** Writes `buffers` behind the parcel that fills the first `parcelSize` bytes of `memory`. */
export function writeTrailer(memory: ArrayBuffer, parcelSize: number, buffers: readonly ArrayBuffer[]): void {
  const view = new DataView(memory);
  let at = parcelSize;
  for (const buffer of buffers) {
    view.setUint32(at, buffer.byteLength, true);
    new Uint8Array(memory).set(new Uint8Array(buffer), at + 4);
    at += 4 + buffer.byteLength;
  }
  view.setUint32(at, parcelSize, true);
}

/**
 * Copies the buffers out of `data`, whose parcel has at least `leastSize` bytes. Undefined if the trailer is
 * malformed: the call then fails where it reads a value that needs one of them.
 */
export function readTrailer(
  data: Uint8Array,
  leastSize: number,
): { parcelSize: number; buffers: ArrayBuffer[] } | undefined {
  const view = new DataView(data.buffer, data.byteOffset, data.length);
  const end = data.length - 4;
  const parcelSize = end < 0 ? -1 : view.getUint32(end, true);
  if (parcelSize < leastSize) return undefined;
  const buffers: ArrayBuffer[] = [];
  let at = parcelSize;
  while (at + 4 <= end) {
    const start = at + 4;
    at = start + view.getUint32(at, true);
    buffers.push(data.slice(start, at).buffer);
  }
  return at === end ? { parcelSize, buffers } : undefined;
}
