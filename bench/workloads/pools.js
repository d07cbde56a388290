// Small tasks on a pool of two threads. Each pool has its defaults otherwise, and so runs one task at a time in each.
import { inFlight, raceOf } from './remote/drivers.js';

const THREADS = 2;
const task = new URL('pool/task.js', import.meta.url).href;

function peer(Pool) {
  const pool = new Pool({ filename: task, minThreads: THREADS, maxThreads: THREADS });
  return { add: (a, b) => pool.run([a, b]), close: () => pool.destroy() };
}

async function loopwire() {
  const { createPool, wrap } = await import('loopwire');
  const { spawnService } = await import('loopwire/node');
  const open = () => spawnService(new URL('pool/service.js', import.meta.url), { in: 'worker' });
  const pool = createPool(open, { size: THREADS });
  const tasks = wrap(pool.root);
  return { add: (a, b) => tasks.add(a, b), close: () => pool.close() };
}

export default raceOf(
  inFlight,
  {
    loopwire,
    piscina: async () => peer((await import('piscina')).Piscina),
    tinypool: async () => peer((await import('tinypool')).Tinypool),
  },
  { name: 'pool', title: 'A pool of two threads: 64 small tasks in flight', size: 20_000, target: 1.3 },
);
