/** Codes made from names stay below the top of the range, which AIDL reserves for its own methods. */
const LAST_ID = 0xffff00;

/** FNV-1a over the UTF-16 code units of `text`, as a signed 32-bit integer. */
export function hashName(text: string): number {
  let hash = 0x811c9dc5 | 0;
  for (let index = 0; index < text.length; index++)
    hash = Math.imul(hash ^ text.charCodeAt(index), 0x01000193);
  return hash;
}

/** The code of a method whose table entry gives none. It is part of the wire format, so it can never change. */
export function methodId(name: string): number {
  return ((hashName(name) >>> 0) % LAST_ID) + 1;
}
