// What the package costs before its first message: bytes in a page, and time at import.
import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { OLD } from '../../test/suites/released/release.js';
import { percentile } from '../harness/workload.js';
import { BUNDLES, sizeOf } from './footprint/bundles.js';

const PEERS = [
  { from: 'comlink', names: ['wrap', 'expose', 'proxy'] },
  { from: 'birpc', names: ['createBirpc'] },
  { from: 'capnweb', names: ['newMessagePortRpcSession', 'RpcTarget'] },
];
const HERE = fileURLToPath(new URL('.', import.meta.url));
/** `limit` is for the time as a share of release 1's. */
const IMPORTS = [
  { names: ['capnweb'] },
  { names: ['loopwire'] },
  { names: ['loopwire/node'], limit: 0.5 },
  { names: ['loopwire', 'loopwire/node'], limit: 0.5 },
];

/** The ms that a module in the folder `cwd` takes to import `names`. */
function importTime(names, cwd) {
  const imports = names.map((name) => `await import('${name}');`).join(' ');
  const program = `const start = performance.now(); ${imports} console.log(performance.now() - start);`;
  const options = { cwd, encoding: 'utf8' };
  return parseFloat(execFileSync(process.execPath, ['--input-type=module', '--eval', program], options));
}

/** Compares with release 1 too, if `npm run test:released` has built it. */
function importFigures({ names, limit }, rounds) {
  const label = names.join(' and ');
  const folders = limit && existsSync(OLD) ? [HERE, OLD] : [HERE];
  const times = Array.from({ length: rounds }, () => folders.map((cwd) => importTime(names, cwd)));
  const [today, released] = folders.map((_, index) =>
    percentile(
      times.map((round) => round[index]),
      0.5,
    ),
  );
  const time = { label, value: today, unit: 'ms' };
  return released ? [time, { label, value: today / released, unit: 'of release 1', limit }] : [time];
}

export default [
  {
    name: 'bundle-size',
    title: 'bundled for a browser, minified and gzipped',
    measure: () =>
      Promise.all(
        [...BUNDLES, ...PEERS].map(async ({ names, target, from = 'loopwire' }) => ({
          label: `${from}: ${names.join(', ')}`,
          value: await sizeOf(names, from),
          unit: 'kB',
          limit: target,
        })),
      ),
  },
  {
    name: 'import-time',
    title: 'importing in a new Node process',
    measure: ({ quick }) => IMPORTS.flatMap((entry) => importFigures(entry, quick ? 3 : 15)),
  },
];
