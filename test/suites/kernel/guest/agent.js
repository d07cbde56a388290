// Runs in the guest: takes the names of scenarios from the serial line, and answers with the outcome of each.
import assert from 'node:assert/strict';
import { createInterface } from 'node:readline';
import { setTimeout } from 'node:timers/promises';
import { inspect } from 'node:util';
import { protocolErrors } from './driver-state.js';
import { cleanUp, warnings } from './setup.js';

/** Ends a scenario that hangs, so that the others still run. Shorter than the host's timeout. */
const DEADLINE = 540_000;

const answer = (value) => process.stdout.write(`${JSON.stringify(value)}\n`);
let crash;
process.on('uncaughtException', (error) => crash(error));

async function run({ file, name, inputs }) {
  const { scenarios } = await import(file);
  const timer = new AbortController();
  try {
    await Promise.race([
      scenarios[name](inputs),
      new Promise((_, reject) => (crash = reject)),
      setTimeout(DEADLINE, undefined, timer).then(() => assert.fail('The scenario did not end.')),
    ]);
  } finally {
    timer.abort();
    await cleanUp();
  }
}

answer('ready');
for await (const line of createInterface({ input: process.stdin, terminal: false })) {
  const failures = await run(JSON.parse(line)).then(
    () => [],
    (error) => [error],
  );
  failures.push(...warnings.splice(0), ...protocolErrors());
  answer({ failure: failures.map((failure) => inspect(failure)).join('\n') || null });
}
