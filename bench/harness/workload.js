import { readdirSync } from 'node:fs';

/**
 * The default export of a file in `bench/workloads/` is a workload, or an array of them. A workload is a race or a
 * measurement. Programs that it starts go in a subfolder, and importing the file must start nothing.
 *
 * @typedef {object} Race
 * @property {string} name One word, for the command line.
 * @property {string} title
 * @property {number} size Operations in a round.
 * @property {(size: number) => unknown} expected What `run` must give, compared deeply.
 * @property {Record<string, () => Contender | Promise<Contender>>} contenders Their set-ups, which are not timed.
 *   A name that starts with `loopwire` is ours, and the others are peers.
 * @property {string[]} [yardsticks] Contenders that are shown for scale, and are not counted as peers.
 * @property {number} [target] The ratio to the best peer that ours must reach.
 * @property {Record<string, number>} [targets] Another target for some of ours, by name.
 * @property {number} [aim] The ratio that we hope for.
 * @property {boolean} [scales] Whether to run ours at ten times the size too, and compare the cost of an operation.
 *
 * @typedef {object} Contender
 * @property {(size: number) => unknown} run One timed round. Returns, or resolves to, proof of the work.
 * @property {() => unknown} [close] Awaited after the last round.
 *
 * @typedef {object} Measurement
 * @property {string} name
 * @property {string} title
 * @property {(options: { quick: boolean }) => Figure[] | Promise<Figure[]>} measure `gc()` is at hand.
 *
 * @typedef {object} Figure
 * @property {string} label
 * @property {number} value
 * @property {string} unit
 * @property {number} [limit] What the value must stay under.
 */

const FOLDER = new URL('../workloads/', import.meta.url);

/**
 * @param {string} [only] The one file to load, without its ending.
 * @returns {Promise<((Race | Measurement) & { file: string })[]>}
 */
export async function findWorkloads(only) {
  const found = [];
  for (const entry of readdirSync(FOLDER).sort()) {
    if (only ? entry !== `${only}.js` : !entry.endsWith('.js')) continue;
    const { default: exported } = await import(new URL(entry, FOLDER).href);
    for (const workload of [exported].flat()) {
      if (
        !workload?.name ||
        !(workload.measure || (workload.contenders && workload.expected && workload.size))
      ) {
        throw new Error(`${entry} exports something that is no workload. See bench/harness/workload.js.`);
      }
      if (found.some(({ name }) => name === workload.name)) {
        throw new Error(`${entry} has a second workload named '${workload.name}'.`);
      }
      found.push({ ...workload, file: entry.slice(0, -'.js'.length) });
    }
  }
  return found;
}

/** The value below which `fraction` of `values` lie: 0.5 for the median, 0.99 for the 99th percentile. */
export function percentile(values, fraction) {
  const sorted = Float64Array.from(values).sort();
  return sorted[Math.min(sorted.length - 1, Math.floor(sorted.length * fraction))];
}
