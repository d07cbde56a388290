import { defineInterface } from 'loopwire';

/** An interface of JavaScript values, which needs the `extended` option. */
export const Counter = defineInterface('test.ICounter', {
  add: 'oneway',
  total: 'call',
  echo: 'call',
  fail: 'call',
  each: 'call',
  untilAborted: 'call',
  count: 'stream',
});
