import { expect, onTestFinished } from 'vitest';
import { connect, listen, spawnService } from 'loopwire/node';
import { BroadcastHub } from 'loopwire/service';
import { createSessionPair } from 'loopwire/testing';
import { Peer } from '../fixtures/broadcasts/protocol.js';
import { deathOf } from '../support/messages.js';

/** A process that runs the scripts of peer.js. `kill()` resolves when this process has seen it die. */
export async function startPeer() {
  const session = await spawnService(new URL('../fixtures/broadcasts/peer.js', import.meta.url));
  const { run } = Peer.asInterface(session.root);
  const pid = await run('pid');
  const dead = deathOf(session.root);
  async function kill() {
    if (session.root.isBinderAlive()) process.kill(pid, 'SIGKILL');
    await dead;
  }
  onTestFinished(kill);
  return { run, pid, kill, root: session.root };
}

/** A pair of sessions that closes when the test ends. */
export async function createTestPair(root, options) {
  const pair = await createSessionPair(root, options);
  onTestFinished(() => pair.close());
  return pair;
}

/** Sends `values` across a session, and returns what arrived, with the session pair. `again()` resends them. */
export async function sendAcross(...values) {
  const pair = await createTestPair(Peer.stub({ run: () => values }));
  const again = Peer.asInterface(pair.client.root).run;
  return { ...pair, values: await again(), again };
}

/** A `listener` that records the first argument of each call in `heard`. `until(count)` waits for that many. */
export function recorder(pick = (value) => value) {
  const heard = [];
  let wake = () => {};
  const listener = (...args) => {
    heard.push(pick(...args));
    wake();
  };
  async function until(count) {
    while (heard.length < count) await new Promise((resolve) => (wake = resolve));
    return heard;
  }
  return { listener, heard, until };
}

/** The warnings of `emitter`, as a recorder. */
export function warningsOf(emitter) {
  const warnings = recorder();
  emitter.on('warning', warnings.listener);
  return warnings;
}

/**
 * A hub that fails the test with any warning that `warnings.take(count)` has not taken. `join()` gives a client on a
 * `line` in memory, and `join(principal)` one that has authenticated over TCP.
 */
export function createTestHub(options) {
  const hub = new BroadcastHub(options);
  const { listener, heard, until } = warningsOf(hub);
  onTestFinished(() => {
    hub.close();
    expect(heard).toEqual([]);
  });
  async function join(principal) {
    if (!principal) {
      const { client, line } = await createTestPair(hub.getBinder());
      return Object.assign(new BroadcastHub(client.root).on('warning', listener), { line });
    }
    const server = await listen('tcp://127.0.0.1:0', hub.getBinder(), { authenticate: () => principal });
    onTestFinished(() => server.close());
    return new BroadcastHub((await connect(server.address)).root).on('warning', listener);
  }
  return { hub, join, warnings: { take: async (count) => (await until(count)).splice(0, count) } };
}
