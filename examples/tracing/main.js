// One OpenTelemetry trace that spans this process and a service. Run: node examples/tracing/main.js
import { wrap } from 'loopwire';
import { spawnService } from 'loopwire/node';
import { intercept, tracer } from './tracing.js';

const session = await spawnService(new URL('service.js', import.meta.url));
const stock = wrap(session.root, { intercept });

await tracer.startActiveSpan('order', async (span) => {
  await Promise.allSettled([stock.reserve('duck'), stock.reserve('goose')]);
  span.end();
});
await session.close();
