// A client and a service in two threads.
import { threaded } from './remote/clients.js';
import { bytes, inFlight, lone, objects, oneWay, raceOf } from './remote/drivers.js';
import { messenger, typed } from './remote/loopwire.js';

const clients = {
  loopwire: () => typed('worker'),
  Comlink: () => threaded('comlink'),
  birpc: () => threaded('birpc'),
  postMessage: () => threaded('bare'),
};
/** Where the target is to be ahead of the two libraries, bare `postMessage` is shown for scale. */
const ahead = { target: 1, yardsticks: ['postMessage'] };

export default [
  raceOf(
    oneWay,
    { 'loopwire, Messenger': () => messenger('worker'), ...clients },
    {
      name: 'thread-one-way',
      title: 'One-way between threads',
      size: 100_000,
      target: 5,
      targets: { 'loopwire, Messenger': 4 },
    },
  ),
  raceOf(lone, clients, {
    name: 'thread-round-trip',
    title: 'Threads: a lone round trip',
    size: 5000,
    ...ahead,
  }),
  raceOf(inFlight, clients, {
    name: 'thread-in-flight',
    title: 'Threads: 64 calls in flight',
    size: 40_000,
    ...ahead,
  }),
  raceOf(objects, clients, {
    name: 'thread-object',
    title: 'Threads: echo of a nested object',
    size: 20_000,
    ...ahead,
  }),
  raceOf(bytes, clients, {
    name: 'thread-bytes',
    title: 'Threads: echo of 1 MiB of bytes',
    size: 300,
    ...ahead,
  }),
];
