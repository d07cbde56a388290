import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { Finalizer } from '../../src/base/finalizer.js';
import { collectUntil } from '../support/gc.js';

test('an owner that is collected while its callback is due does not stop the callbacks of others', async () => {
  const owners = [new Finalizer(() => {})];
  const targets = [{}];
  owners[0].register(targets[0], 0);
  await nextTurn();
  for (const list of [targets, owners]) {
    list.length = 0;
    globalThis.gc();
  }
  await nextTurn();

  const freed = [];
  owners.push(new Finalizer((held) => freed.push(held)));
  owners[0].register({}, 'held');
  await collectUntil(() => freed.length > 0, 10);
  expect(freed).toEqual(['held']);
});
