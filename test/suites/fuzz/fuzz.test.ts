import { expect, test } from 'vitest';
import { startNode } from '../../support/processes.js';

test.each([
  ['frames', 600],
  ['parcel', 3000],
  ['values', 3000],
  ['aidl', 400],
])(
  'changed %s input gives only typed errors, in bounded time and memory',
  async (target, count) => {
    const run = startNode(new URL('run.js', import.meta.url), target, '--seed=1', `--count=${count}`);
    const accepted = Number(/(\d+) accepted/.exec(await run.line())?.[1]);
    expect(await run.exited).toEqual([0, null]);
    // Changes that spoil every input, or none, would show nothing.
    expect(accepted).toBeGreaterThan(count / 20);
    expect(accepted).toBeLessThan(count * 0.8);
  },
  120_000,
);
