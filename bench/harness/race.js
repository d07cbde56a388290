import { inspect, isDeepStrictEqual } from 'node:util';
import { percentile } from './workload.js';

/** Sets up the contender called `name`. `round` gives the milliseconds that it took, and throws at a wrong result. */
export async function enter({ contenders, expected }, name) {
  const contender = await contenders[name]();
  async function round(size) {
    const start = performance.now();
    const proof = await contender.run(size);
    const took = performance.now() - start;
    if (isDeepStrictEqual(proof, expected(size))) return took;
    throw new Error(`${name} gave ${inspect(proof)} in place of ${inspect(expected(size))}.`);
  }
  return { round, close: () => contender.close?.() };
}

/** Runs the entrants in turn, round after round, and gives the operations a second of each one's timed rounds. */
async function interleave(entrants, { quick }) {
  const [warmUps, rounds] = quick ? [1, 3] : [3, 11];
  const rates = entrants.map(() => []);
  for (let lap = 0; lap < warmUps + rounds; lap++) {
    for (let turn = 0; turn < entrants.length; turn++) {
      // The order rotates, so that no one always follows the same other.
      const index = (lap + turn) % entrants.length;
      const { round, size } = entrants[index];
      const took = await round(size);
      if (lap >= warmUps) rates[index].push((size / took) * 1000);
    }
  }
  return rates;
}

/** The cost of an operation at ten times the size, over its cost at the size itself. */
async function growth(entrant, options) {
  const [small, large] = await interleave([entrant, { ...entrant, size: entrant.size * 10 }], options);
  return percentile(small, 0.5) / percentile(large, 0.5);
}

/**
 * @param {import('./workload.js').Race} workload
 * @param {{ quick?: boolean }} options
 * @param {typeof enter} setUp
 */
export async function race(workload, options, setUp = enter) {
  const { contenders, target, targets, aim, scales, yardsticks } = workload;
  const size = options.quick ? Math.ceil(workload.size / 10) : workload.size;
  const entrants = [];
  try {
    for (const name of Object.keys(contenders))
      entrants.push({ name, size, ...(await setUp(workload, name)) });
    const rows = (await interleave(entrants, options)).map((rates, index) => ({
      name: entrants[index].name,
      ours: entrants[index].name.startsWith('loopwire'),
      rate: percentile(rates, 0.5),
      slowest: Math.min(...rates),
      fastest: Math.max(...rates),
    }));
    const [best] = rows
      .filter(({ ours, name }) => !ours && !yardsticks?.includes(name))
      .sort((a, b) => b.rate - a.rate);
    for (const [index, row] of rows.entries()) {
      if (best) row.ratio = row.rate / best.rate;
      if (row.ours && scales) row.growth = await growth(entrants[index], options);
    }
    return { size, target, targets, aim, bestPeer: best?.name, contenders: rows };
  } finally {
    for (const { close } of entrants) await close();
  }
}
