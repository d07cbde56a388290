import { expose } from 'loopwire';
import { serve } from 'loopwire/node';
import { intercept, tracer } from './tracing.js';

const stock = {
  reserve(item) {
    tracer.startSpan('look up').end();
    if (item !== 'duck') throw new RangeError(`There is no ${item}.`);
  },
};
await serve(expose(stock, { intercept }));
