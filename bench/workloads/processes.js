// A client and a service in two processes.
import { forked, rawSocket } from './remote/clients.js';
import { bytes, inFlight, lone, objects, oneWay, raceOf } from './remote/drivers.js';
import { channel, messenger, typed } from './remote/loopwire.js';

const peers = {
  'fork IPC (JSON)': () => forked('bare'),
  'fork IPC (advanced)': () => forked('bare', 'advanced'),
  birpc: () => forked('birpc'),
  "Cap'n Web": () => forked('capnweb'),
  'vscode-jsonrpc': () => forked('jsonrpc'),
};
const loopwire = {
  'loopwire, typed': () => typed('process'),
  'loopwire, Messenger': () => messenger('process'),
};
const yardsticks = ['raw socket'];

export default [
  raceOf(
    oneWay,
    { ...loopwire, 'loopwire, channel': () => channel('process'), ...peers },
    {
      name: 'one-way',
      title: 'One-way between processes',
      size: 100_000,
      target: 7,
      targets: { 'loopwire, typed': 8 },
      aim: 10,
      scales: true,
    },
  ),
  raceOf(
    lone,
    { ...loopwire, ...peers, 'raw socket': rawSocket },
    {
      name: 'round-trip',
      title: 'A lone round trip',
      size: 5000,
      target: 1,
      targets: { 'loopwire, typed': 1.1 },
      aim: 1.25,
      yardsticks,
    },
  ),
  raceOf(
    inFlight,
    { ...loopwire, ...peers },
    {
      name: 'in-flight',
      title: '64 calls in flight',
      size: 40_000,
      target: 4,
      targets: { 'loopwire, typed': 5 },
      aim: 6,
      scales: true,
    },
  ),
  raceOf(
    objects,
    { loopwire: () => typed('process'), ...peers },
    {
      name: 'object',
      title: 'Echo of a six-field nested object, 64 in flight',
      size: 20_000,
      target: 3,
    },
  ),
  raceOf(
    bytes,
    // JSON has no bytes, so the peers that need it are left out.
    {
      loopwire: () => typed('process'),
      'fork IPC (advanced)': peers['fork IPC (advanced)'],
      'birpc (advanced)': () => forked('birpc', 'advanced'),
      "Cap'n Web": peers["Cap'n Web"],
      'raw socket': rawSocket,
    },
    { name: 'bytes', title: 'Echo of 1 MiB of bytes', size: 200, target: 1.1, yardsticks },
  ),
];
