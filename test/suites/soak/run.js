// npm run soak -- [messages] [seed]
//
// Four child processes send each other bursts of messages: over sockets that they open and close, and relayed through
// this process. Two of them are killed at random and replaced. The other two, and this process, live through it all, and
// must hold no more at the end than they did after the warm-up. Only messages whose arrival was confirmed are counted.

import assert from 'node:assert/strict';
import { randomInt } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { spawnService } from 'loopwire/node';
import { Random } from '../../support/random.js';
import { measure } from './measure.js';
import { Peer } from './protocol.js';

const [total = 50_000_000, seed = randomInt(2 ** 31)] = process.argv.slice(2).map(Number);
if (!(Number.isSafeInteger(total) && total >= 100_000 && Number.isSafeInteger(seed))) {
  console.error('Usage: npm run soak -- [messages, at least 100000] [seed]');
  process.exit(2);
}

const ROUNDS = 10;
/** The rounds in which code is compiled and pools fill. */
const WARM_UP = 3;
const BURSTS_AT_ONCE = 4;
const LONGEST_BURST = Math.min(40_000, total / ROUNDS / 10);
/** One burst in this many has a kill during it. */
const KILL_ODDS = 8;
/** No burst and no start takes this long unless something hangs. */
const PATIENCE = 120_000;
/** A leak of one byte a message would be ten times this in a full run. */
const MEMORY_SLACK = 3 * 1024 * 1024;
/** What a client sees of a listener that has been killed. */
const DEATHS = ['DEAD_OBJECT', 'ECONNREFUSED', 'ECONNRESET', 'ENOENT'];

const random = new Random(seed);
const folder = mkdtempSync(join(tmpdir(), 'lw-soak-'));
process.on('exit', () => rmSync(folder, { recursive: true }));
const counts = { messages: 0, kills: 0, broken: 0 };

async function start(index) {
  const address = join(folder, `${index}.sock`);
  const session = await spawnService(new URL('peer.js', import.meta.url), {
    args: [address],
    timeout: PATIENCE,
  });
  const peer = {
    address,
    session,
    remote: Peer.asInterface(session.root, { timeout: PATIENCE }),
    ending: false,
  };
  session.on('warning', (warning) => assert.equal(warning.code, 'DEAD_OBJECT', warning));
  session.on('close', (reason) => assert.ok(peer.ending, reason ?? 'A peer closed its session.'));
  return peer;
}

const peers = await Promise.all([0, 1, 2, 3].map(start));
const survivors = peers.slice(0, 2);

async function killAndReplace(index) {
  await pause(random.below(30));
  const peer = peers[index];
  if (peer.ending) return;
  peer.ending = true;
  counts.kills++;
  const closed = new Promise((resolve) => peer.session.once('close', resolve));
  process.kill(peer.session.caller.pid, 'SIGKILL');
  assert.match((await closed).message, /SIGKILL/);
  peers[index] = await start(index);
}

async function burst() {
  const living = peers.filter(({ ending }) => !ending);
  const sender = random.pick(living);
  const receiver = random.pick(living.filter((peer) => peer !== sender));
  const count = 1 + random.below(LONGEST_BURST);
  try {
    const confirmed = await (random.below(4) === 0
      ? sender.remote.sendTo(await receiver.remote.newInbox(), count)
      : sender.remote.dialAndSend(receiver.address, count));
    assert.equal(confirmed, count);
    counts.messages += count;
  } catch (error) {
    if (!(sender.ending || receiver.ending) || !DEATHS.includes(error.code)) throw error;
    counts.broken++;
  }
}

async function sendUntil(goal) {
  const kills = [];
  while (counts.messages < goal) {
    if (random.below(KILL_ODDS) === 0) kills.push(killAndReplace(2 + random.below(2)));
    await burst();
  }
  await Promise.all(kills);
}

/** What this process and the survivors hold, and the references between them. */
async function measureAll() {
  // The first pass lets go of relayed references, which frees others in turn.
  await Promise.all(peers.map(({ remote }) => remote.measure()));
  const own = await measure();
  const others = await Promise.all(survivors.map(({ remote }) => remote.measure()));
  const references = peers
    .map(({ session }) => session.stats())
    .map(({ exports, imports }) => exports + imports);
  return [{ ...own, references: references.reduce((sum, count) => sum + count) }, ...others];
}

function growthOf(now, before) {
  const names = ['this process', 'peer 0', 'peer 1'];
  return now.flatMap((held, index) =>
    Object.entries(held)
      .filter(([what, amount]) => amount > before[index][what] + (what === 'memory' ? MEMORY_SLACK : 0))
      .map(([what, amount]) => `${what} of ${names[index]}: from ${before[index][what]} to ${amount}`),
  );
}

/** What is only slow to go, such as a socket that lingers, gets some more tries. */
async function checkFlat(before) {
  for (let tries = 1; ; tries++) {
    const now = await measureAll();
    const growth = before ? growthOf(now, before) : [];
    if (growth.length === 0) return now;
    assert.ok(tries < 10, `Something grows. ${growth.join('; ')}.`);
    await pause(300);
  }
}

console.log(`Seed ${seed}. Each column lists this process and the two peers that are never killed.`);
let baseline;
for (let round = 1; round <= ROUNDS; round++) {
  await Promise.all(Array.from({ length: BURSTS_AT_ONCE }, () => sendUntil((total * round) / ROUNDS)));
  const now = await checkFlat(baseline);
  if (round === WARM_UP) baseline = now;
  const column = (read) => now.map(read).join('/');
  console.log(
    `${counts.messages} messages, ${counts.kills} kills, ${counts.broken} bursts broken:`,
    `${column(({ memory }) => (memory / 2 ** 20).toFixed(1))} MiB,`,
    `${column(({ descriptors }) => descriptors)} descriptors, ${now[0].children} children, ${now[0].references} references`,
  );
}

for (const peer of peers) peer.ending = true;
await Promise.all(peers.map(({ session }) => session.close()));
assert.equal((await measure()).children, 0, 'A child is left.');
console.log('Order held, nothing came twice, and nothing grew.');
