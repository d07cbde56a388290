// Four workers that survive a crash, and finish their work on Ctrl-C: node examples/pool/main.js
import { createPool, wrap } from 'loopwire';
import { spawnService } from 'loopwire/node';

const open = () => spawnService(new URL('worker.js', import.meta.url), { in: 'worker' });
const pool = createPool(open, { size: 4 });
process.once('SIGINT', () => pool.close());
await Promise.all([30, 31, 32, 33, 34, 35].map((n) => wrap(pool.root).fibonacci(n).then(console.log)));
await pool.close();
