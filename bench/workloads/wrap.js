// Calls with no table, beside the same calls through one.
import { inFlight, lone, raceOf } from './remote/drivers.js';
import { typed, wrapped } from './remote/loopwire.js';

const clients = { 'loopwire, wrap': () => wrapped('process'), 'a table': () => typed('process') };

export default [
  raceOf(lone, clients, {
    name: 'wrap-round-trip',
    title: 'wrap: a lone round trip',
    size: 5000,
    target: 0.8,
  }),
  raceOf(inFlight, clients, {
    name: 'wrap-in-flight',
    title: 'wrap: 64 calls in flight',
    size: 40_000,
    target: 0.8,
  }),
];
