import { expose, openSession } from 'loopwire';

export const histogram = {
  async *draw(file: File, canvas: OffscreenCanvas, signal: AbortSignal) {
    const counts = new Uint32Array(256);
    for (let at = 0; at < file.size && !signal.aborted; at += 1e6) {
      for (const byte of new Uint8Array(await file.slice(at, at + 1e6).arrayBuffer())) counts[byte]++;
      yield (at + 1e6) / file.size;
    }
    const scale = canvas.height / Math.max(...counts);
    counts.forEach((count, byte) => canvas.getContext('2d')!.fillRect(byte, 0, 1, count * scale));
  },
};
void openSession(self, { root: expose(histogram) });
