/** Words at which lengths, counts and tags tend to go wrong. */
const EDGES = [
  0,
  1,
  2,
  3,
  4,
  8,
  16,
  255,
  256,
  2 ** 16,
  2 ** 24,
  2 ** 30,
  2 ** 31 - 1,
  -(2 ** 31),
  -1,
  -2,
  -128,
];

/** Calls `change` once or a few times: most faults need one change, and many changes leave nothing to read. */
export function severalTimes(random, change) {
  do change();
  while (random.below(3) === 0);
}

/** Changes one byte or one word of `bytes`, in place. */
export function overwrite(random, bytes) {
  if (bytes.length < 4) return;
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const anywhere = () => random.below(bytes.length - 3);
  const at = random.below(4) === 0 ? anywhere() : anywhere() & ~3;
  const setWord = (word) => view.setInt32(at, word, true);
  random.pick([
    () => (bytes[random.below(bytes.length)] ^= 1 << random.below(8)),
    () => (bytes[random.below(bytes.length)] = random.below(256)),
    () => setWord(random.pick(EDGES)),
    () => setWord(random.below(40)),
    () => setWord(view.getInt32(at, true) + random.pick([-8, -4, -1, 1, 4, 8])),
    () => setWord(view.getInt32(anywhere() & ~3, true)),
  ])();
}

/** `items` with a stretch removed, repeated, cut off, or replaced by one from `donor`. Stretches are multiples of `step`. */
export function rearrange(random, items, donor, step = 1) {
  const stretchOf = ({ length }) => {
    const start = random.below(length / step) * step;
    return [start, start + step * (1 + random.below(1 << random.below(6)))];
  };
  const [start, end] = stretchOf(items);
  const [before, stretch, after] = [items.slice(0, start), items.slice(start, end), items.slice(end)];
  const graft = donor.slice(...stretchOf(donor));
  const parts = random.pick([
    () => [before, after],
    () => [before, graft, after],
    () => [before, graft, stretch, after],
    () => [before, ...Array.from({ length: random.pick([2, 2, 2, 3, 5, 300]) }, () => stretch), after],
    () => (random.below(4) === 0 ? [before] : [before, after, stretch]),
  ])();
  return Array.isArray(items) ? parts.flat() : Buffer.concat(parts);
}
