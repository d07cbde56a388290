import { expect, test, vi } from 'vitest';
import { drawChart } from '../../../bench/harness/chart.js';
import { race } from '../../../bench/harness/race.js';
import { formatResult } from '../../../bench/harness/report.js';

const workload = (contenders) => ({ size: 100, expected: (size) => size, target: 3, contenders });

/** Races contenders whose rounds take the given milliseconds on a clock that moves only for them. */
async function raceOf(costs) {
  let now = 0;
  const turns = [];
  const clock = vi.spyOn(performance, 'now').mockImplementation(() => now);
  const setUp = (name) => () => ({ run: (size) => (turns.push(name), (now += costs[name]), size) });
  const result = await race(
    workload(Object.fromEntries(Object.keys(costs).map((name) => [name, setUp(name)]))),
    {},
  );
  clock.mockRestore();
  return { turns, result: { name: 'sample', title: 'a < b', ...result } };
}

test('contenders take turns, and the ratio is to the best peer', async () => {
  const { turns, result } = await raceOf({ loopwire: 1, slow: 10, fast: 2 });
  expect(turns.slice(0, 6)).toEqual(['loopwire', 'slow', 'fast', 'slow', 'fast', 'loopwire']);
  expect(result.bestPeer).toBe('fast');
  expect(formatResult(result)).toMatch(/loopwire +100 k\/s +±0% +2\.00× +target 3× MISSED/);
});

test('a wrong result fails the race, and its contenders are closed', async () => {
  const close = vi.fn();
  const cheat = workload({ loopwire: () => ({ run: (size) => size - 1, close }) });
  await expect(race(cheat, {})).rejects.toThrow('loopwire gave 99 in place of 100.');
  expect(close).toHaveBeenCalledOnce();
});

test('the chart scales bars to the fastest, and keeps text as text', async () => {
  const { result } = await raceOf({ loopwire: 1, peer: 2 });
  const svg = drawChart([result], 'a machine');
  expect([...svg.matchAll(/<rect x="\d+" y="\d+" width="(\d+)"/g)].map(([, width]) => width)).toEqual([
    '390',
    '195',
  ]);
  expect(svg).toContain('a &#60; b');
});
