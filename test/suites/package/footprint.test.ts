import { expect, it } from 'vitest';
import { bundle, BUNDLES, sizeOf } from '../../../bench/workloads/footprint/bundles.js';
import { checkout, run } from './programs.js';

it.each(BUNDLES)('a bundle of $names stays under $ceiling kB', async ({ names, ceiling }) => {
  expect(await sizeOf(names)).toBeLessThan(ceiling);
});

// `loopwire/service` and `loopwire/node` are not empty, since importing them registers Parcelables.
it('a bundle that uses nothing of the package is empty', async () => {
  expect(
    await bundle("import { Handler } from 'loopwire'; import 'loopwire/codecs';", { logLevel: 'silent' }),
  ).toBe('');
});

it('importing every entry leaves no global, listener, timer or native module behind', async () => {
  const { before, after } = JSON.parse(await run(checkout, 'node', 'test/fixtures/footprint.js'));
  expect(after).toEqual(before);
});
