import { DeadObjectError, IllegalStateError, keepConnected, openSession, SecurityError } from 'loopwire';
import { connect, listen } from 'loopwire/node';
import { createSessionPair } from 'loopwire/testing';
import { expect, it, onTestFinished, vi } from 'vitest';
import { WebSocket } from 'ws';
import { createJobs, Jobs } from '../fixtures/pool/jobs.js';
import { eventually } from '../support/eventually.js';
import { startNode } from '../support/processes.js';
import { hold, memoryOpener, nextEvent, startLink } from './in-memory.js';

const delays = vi.hoisted(() => []);
vi.mock('../../src/base/wait.js', async (original) => {
  const wait = await original();
  return { ...wait, sleep: (delay, signal) => (delays.push(delay), wait.sleep(Math.min(delay, 5), signal)) };
});

const service = new URL('../fixtures/pool/service.js', import.meta.url);

it.each([
  ['tcp', (address, signal) => connect(address, { signal })],
  ['ws', (address) => openSession(new WebSocket(address))],
])('over %s, it outlives a killed server, and fails only the call that ran there', async (scheme, open) => {
  const first = startNode(service, `${scheme}://127.0.0.1:0`);
  const address = await first.line();
  const { link, jobs, warnings } = startLink(({ signal }) => open(address, signal));
  const events = [];
  for (const name of ['connected', 'disconnected']) link.on(name, () => events.push([name, link.state]));
  expect(link.state).toBe('connecting');
  const running = hold(jobs);
  await running.started;
  first.child.kill('SIGKILL');
  expect(await running.error).toBeInstanceOf(DeadObjectError);

  const waiting = jobs.id();
  await eventually(() => expect(warnings).toHaveLength(1));
  const second = startNode(service, address);
  expect(await waiting).toBe(second.child.pid);
  await link.close();
  expect(events).toEqual(['connected', 'disconnected', 'connected'].map((name) => [name, name]));
  expect([link.state, warnings.length]).toEqual(['closed', 1]);
});

it("what a 'connected' listener sends goes ahead of the calls that wait", async () => {
  const { link, jobs } = startLink(memoryOpener());
  const order = [];
  link.on('connected', ({ root }) => Jobs.asInterface(root).note(() => order.push('listener')));
  await jobs.hold(() => order.push('waiting'));
  expect(order).toEqual(['listener', 'waiting']);
});

it('a listener that throws is a warning, and one that closes the session gets a new one', async () => {
  const { link, jobs, warnings } = startLink(memoryOpener());
  link.once('connected', (session) => {
    void session.close();
    throw new Error('Bad listener.');
  });
  expect(await jobs.id()).toBe(1);
  expect(warnings.map(({ message }) => message)).toEqual(['Bad listener.']);
});

it('a SecurityError ends it', async () => {
  const server = await listen('tcp://127.0.0.1:0', createJobs(0), {
    token: 'the right token of a test',
  });
  onTestFinished(() => server.close());
  server.on('warning', () => {});
  let tries = 0;
  const { link, jobs, warnings } = startLink(() => (tries++, connect(server.address, { token: 'wrong' })));
  const error = await jobs.id().catch((error) => error);
  expect(error.cause).toBeInstanceOf(SecurityError);
  expect([link.state, link.error, tries, warnings]).toEqual(['failed', error.cause, 1, [error.cause]]);
  await link.close();
  expect(link.state).toBe('failed');
});

it.each([
  ['refuses', () => Promise.reject(new Error('Refused.'))],
  ['accepts and drops at once', memoryOpener()],
])('the waits double, with jitter, for a server that %s', async (_, open) => {
  delays.length = 0;
  const { link } = startLink(open, { restartDelay: 100 });
  link.on('connected', () => open.pairs.at(-1).line.cut());
  await eventually(() => expect(delays.length).toBeGreaterThan(8));
  const shares = [100, 200, 400, 800, 1600, 3200, 5000, 5000].map((full, index) => delays[index] / full);
  expect(shares.filter((share) => !(share >= 0.5 && share <= 1))).toEqual([]);
  expect(new Set(shares).size).toBeGreaterThan(1);
});

it('close() rejects the calls that wait for a server, without waiting for one', async () => {
  const { link, jobs } = startLink(() => Promise.reject(new Error('Refused.')));
  const waiting = jobs.id().catch((error) => error);
  await nextEvent(link, 'warning');
  await link.close({ timeout: Infinity });
  expect((await waiting).message).toMatch(/connection was closed/);
});

it('a peer that serves no root stays connected', async () => {
  const { link, jobs } = startLink(async () => (await createSessionPair(createJobs(0))).server);
  await expect(jobs.id()).rejects.toThrow(IllegalStateError);
  expect(link.state).toBe('connected');
});

it('bad arguments are refused', () => {
  expect(() => keepConnected('ws://localhost')).toThrow(/must be a function/);
  expect(() => keepConnected(memoryOpener(), null)).toThrow(/must be an object/);
});
