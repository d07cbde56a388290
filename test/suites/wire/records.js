const OPENING_SIZE = { client: 24, server: 8 };
const HEADER_SIZE = 16;

/** Cuts what `side` writes into its opening and its frames. */
export async function* recordsOf(stream, side) {
  let bytes = Buffer.alloc(0);
  let size = OPENING_SIZE[side];
  for await (const chunk of stream) {
    bytes = Buffer.concat([bytes, chunk]);
    for (;;) {
      if (bytes.length >= HEADER_SIZE) size ??= HEADER_SIZE + bytes.readUInt32LE(4);
      if (size === undefined || bytes.length < size) break;
      yield bytes.subarray(0, size);
      bytes = bytes.subarray(size);
      size = undefined;
    }
  }
}

/** Hexadecimal, with a long run of zero bytes as its length in brackets. */
export const toText = (bytes) =>
  bytes.toString('hex').replace(/((?:00){64,})|../g, (byte, run) => (run ? `(${run.length / 2})` : byte));

export const fromText = (text) =>
  Buffer.from(
    text.replace(/\((\d+)\)/g, (_, count) => '00'.repeat(count)),
    'hex',
  );
