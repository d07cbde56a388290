// The page's script. `page.js` calls `connect` once, and then `round`.
import { bytes, inFlight, lone, objects, oneWay } from '../remote/drivers.js';
import { libraries } from './libraries.js';

const drivers = { bytes, inFlight, lone, objects, oneWay };

globalThis.connect = async (library, driver) => {
  const worker = new Worker('/server.js', { type: 'module', name: library });
  const failed = new Promise((_, reject) => {
    worker.addEventListener('error', ({ message }) => reject(new Error(`The worker failed: ${message}`)));
  });
  const client = await Promise.race([libraries[library].connect(worker), failed]);
  globalThis.round = (size) => Promise.race([drivers[driver](client, size), failed]);
};
