import { DeadObjectError, Handler, Message, Messenger } from 'loopwire';
import { NatsPipe } from 'loopwire/nats';
import { expect, it, vi } from 'vitest';
import { mailbox } from '../../support/messages.js';
import { startServer, statusOf } from './nats-server.js';

const message = (what) => Message.obtain(null, what);
const pipeOf = (connection, subject) => new NatsPipe(connection, subject).on('warning', () => {});
/** No event says when the other nodes know of a subscription. */
const retry = (attempt) => vi.waitFor(attempt, { timeout: 15_000, interval: 20 });

/** Three nodes, each with a route to those that started before it. */
async function startCluster() {
  const nodes = [];
  while (nodes.length < 3) {
    const routes = JSON.stringify(nodes.map(({ route }) => `nats://${route}`));
    nodes.push(await startServer(`cluster { name: test, listen: "127.0.0.1:-1", routes: ${routes} }`));
  }
  return nodes;
}

it('a cluster goes on when a node is killed: its clients move, and no message comes twice', async () => {
  const [doomed, second, third] = await startCluster();
  const moving = await doomed.connect({ via: [doomed.address, second.address], noRandomize: true });
  const staying = await third.connect();
  const handled = [];
  const worker = (name) =>
    new Handler(({ what, replyTo }) => {
      handled.push(what);
      replyTo.send(Message.obtain(null, what, name));
    });
  let sent = 0;
  const ask = async (connection, subject) =>
    (await new Messenger(pipeOf(connection, subject)).request(message(sent++), { timeout: 500 })).obj;
  const subscription = await pipeOf(moving, 'jobs').subscribe(worker('moving'), { queue: 'workers' });
  const stuck = mailbox();
  await pipeOf(staying, 'stuck').subscribe(stuck.messenger.pipe.handler);
  await pipeOf(staying, 'other').subscribe(worker('staying'));
  expect(await retry(() => ask(staying, 'jobs'))).toBe('moving');
  expect(await retry(() => ask(moving, 'other'))).toBe('staying');

  const open = new Messenger(pipeOf(moving, 'stuck')).request(message(-1)).catch((error) => error);
  await stuck.take();
  await Promise.all([statusOf(moving, 'reconnect'), doomed.stop()]);
  expect(await open).toBeInstanceOf(DeadObjectError);

  expect(await retry(() => ask(staying, 'jobs'))).toBe('moving');
  expect(await retry(() => ask(moving, 'other'))).toBe('staying');
  expect(subscription.closed).toBe(false);
  expect(stuck.received).toEqual([]);
  expect(handled).toEqual([...new Set(handled)]);
});
