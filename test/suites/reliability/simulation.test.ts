// For a long run: SIMULATION_RUNS=20000 SIMULATION_SEED=2 npx vitest run --project unit simulation

import fc from 'fast-check';
import { createPool, keepConnected } from 'loopwire';
import { expect, test } from 'vitest';
import { SupervisedWorld } from './supervised-world.js';
import { World } from './world.js';

const numRuns = Number(process.env.SIMULATION_RUNS ?? 30);
const seed = Number(process.env.SIMULATION_SEED ?? 1);

const peer = fc.nat(2);
const target = fc.nat(11);
const count = fc.integer({ min: 1, max: 6 });
const contents = {
  peer,
  target,
  bulky: fc.boolean(),
  asynchronous: fc.constantFrom(false, false, false, true),
  gift: fc.option(target, { freq: 3 }),
};

/** Each method of the world, with how often it is chosen and what it takes. */
const ACTIONS = {
  send: [16, { ...contents, count }],
  call: [16, { ...contents, reaction: fc.constantFrom('answer', 'answer', 'later', 'throw') }],
  wait: [24, { count }],
  create: [3, { peer }],
  drain: [3, { peer, target }],
  cancel: [5, { target }],
  release: [3, { peer, target }],
  answer: [3, {}],
  hold: [4, { target }],
  lift: [3, { target }],
  split: [3, { peer, chunkSize: fc.constantFrom(13, 100, 5000, Infinity) }],
  delay: [3, { peer, count }],
  stall: [2, { peer }],
  resume: [3, { peer }],
};
const ENDINGS = {
  die: [2, { target }],
  close: [2, { peer, target }],
  cut: [1, { peer, target, count }],
  crash: [1, { peer }],
};

const flood = { action: 'send', peer: 0, target: 1, bulky: true, asynchronous: false, gift: null, count: 12 };
/** What chance takes long to find: a close, and a cancellation, of what still waits for credit. */
const examples = [
  [[flood, { action: 'close', peer: 2, target: 1 }]],
  [[flood, { ...flood, action: 'call', gift: 0 }, { action: 'cancel', target: 0 }]],
];

function scriptOf(actions) {
  const choices = Object.entries(actions).map(([action, [weight, fields]]) => ({
    weight,
    arbitrary: fc.record({ action: fc.constant(action), ...fields }),
  }));
  return fc.noBias(fc.array(fc.oneof(...choices), { maxLength: 80, size: 'max' }));
}

async function play(script, open = () => World.open()) {
  using world = await open();
  for (const step of script) {
    // Only a wait lets anything else run, so that steps also meet within one turn.
    const waiting = world[step.action](step);
    if (waiting) await waiting;
  }
  await world.check();
}

test.each([
  ['on lines that split, delay and stall', ACTIONS],
  ['also while objects, lines and peers die', { ...ACTIONS, ...ENDINGS }],
])(
  'three peers keep order, get nothing twice, settle every promise, hear of each death once and leak nothing, %s',
  async (_, actions) => {
    await expect(
      fc.assert(
        fc.asyncProperty(scriptOf(actions), (script) => play(script)),
        { seed, numRuns, examples },
      ),
    ).resolves.toBeUndefined();
  },
  120_000 + numRuns * 1000,
);

const abortable = fc.boolean();
const recent = fc.nat(2);
const SUPERVISED_ACTIONS = {
  call: [
    24,
    {
      abortable,
      bulky: fc.boolean(),
      reaction: fc.constantFrom('answer', 'answer', 'later', 'later', 'throw'),
    },
  ],
  send: [6, {}],
  stream: [4, { abortable, count }],
  drain: [2, {}],
  cancel: [6, { target }],
  answer: [6, {}],
  wait: [20, { count }],
  tick: [6, {}],
  stall: [2, { target: recent }],
  resume: [3, {}],
};
const SUPERVISED_FAULTS = {
  call: [
    24,
    {
      abortable,
      bulky: fc.boolean(),
      reaction: fc.constantFrom('answer', 'later', 'later', 'throw', 'crash'),
    },
  ],
  spoilOpening: [3, { how: fc.constantFrom('refuse', 'drop', 'late') }],
  cut: [3, { target: recent }],
  leave: [2, { target: recent }],
  close: [1, { force: fc.boolean() }],
};
const OWNERS = {
  'a pool': [
    (open) => createPool(open, { size: 2, concurrency: 2, restartDelay: 0, maxRestarts: Infinity }),
    2,
  ],
  'a kept connection': [(open) => keepConnected(open, { restartDelay: 0 }), Infinity],
};

test.each(
  Object.keys(OWNERS).flatMap((owner) => [
    [owner, 'on lines that stall', SUPERVISED_ACTIONS],
    [owner, 'also while servers crash, leave and refuse', { ...SUPERVISED_ACTIONS, ...SUPERVISED_FAULTS }],
  ]),
)(
  '%s runs typed calls in order and never twice, settles every promise and leaves no session, %s',
  async (owner, _, actions) => {
    const open = () => new SupervisedWorld(...OWNERS[owner]);
    const property = fc.asyncProperty(scriptOf(actions), (script) => play(script, open));
    await expect(fc.assert(property, { seed, numRuns })).resolves.toBeUndefined();
  },
  120_000 + numRuns * 1000,
);
