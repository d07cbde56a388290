import {
  DeadObjectError,
  Handler,
  IllegalArgumentError,
  Message,
  Messenger,
  QueueFullError,
  SecurityError,
} from 'loopwire';
import { NatsPipe } from 'loopwire/nats';
import { describe, expect, it } from 'vitest';
import { mailbox, next } from '../../support/messages.js';
import { temporaryFolder } from '../../support/processes.js';
import { startServer } from './nats-server.js';

const message = (what = 1) => Message.obtain(null, what);
const echo = () => new Handler(({ what, replyTo }) => replyTo?.send(message(what)));
const ask = async (pipe) => (await new Messenger(pipe).request(message(7))).what;
const LOGIN = { user: 'u', pass: 'p' };
const permit = (permissions) =>
  `authorization { users: [{ user: u, password: p, permissions: ${JSON.stringify(permissions)} }] }`;

/** A pipe that counts its warnings by code. `warned(code, total)` waits for that many, and gives the latest. */
function pipeOf(connection, subject) {
  const pipe = new NatsPipe(connection, subject);
  const [counts, latest] = [{}, {}];
  pipe.on('warning', (warning, count) => {
    counts[warning.code] = (counts[warning.code] ?? 0) + count;
    latest[warning.code] = warning;
  });
  async function warned(code, total = 1) {
    while (!(counts[code] >= total)) await next(pipe, 'warning');
    return latest[code];
  }
  return Object.assign(pipe, { counts, warned });
}

async function world(config, options = {}) {
  const server = await startServer(config);
  return { server, here: await server.connect(options), there: await server.connect(options) };
}

describe('at max_subscriptions', () => {
  it('exactly the subscriptions without room reject, though all are made at once', async () => {
    const { here, there } = await world('max_subscriptions: 3');
    const subjects = ['a', 'b', 'c', 'd', 'e', 'f'];
    const results = await Promise.allSettled(subjects.map((name) => pipeOf(here, name).subscribe(echo())));
    expect(results.map(({ reason }) => reason?.constructor)).toEqual([
      ...Array(3).fill(undefined),
      ...Array(3).fill(QueueFullError),
    ]);
    expect(results[3].reason.message).toMatch(/subscription to d.*max_subscriptions/);
    for (const name of 'abc') expect(await ask(pipeOf(there, name))).toBe(7);
  });

  it("a refusal of the user's own subscription is not blamed on a pipe", async () => {
    const { here, there } = await world('max_subscriptions: 1');
    const subscribed = pipeOf(here, 'a').subscribe(echo());
    here.subscribe('own');
    await subscribed;
    expect(await ask(pipeOf(there, 'a'))).toBe(7);
  });

  it('a refusal is found though a later subscription got the room of one that was closed', async () => {
    const { here, there } = await world('max_subscriptions: 1');
    const own = here.subscribe('own');
    const refused = pipeOf(here, 'a').subscribe(echo());
    own.unsubscribe();
    const accepted = pipeOf(here, 'b').subscribe(echo());
    await expect(refused).rejects.toThrow(QueueFullError);
    await accepted;
    expect(await ask(pipeOf(there, 'b'))).toBe(7);
  });

  it('a request rejects, a replyTo and a one-way message warn, and all work once there is room', async () => {
    const { here, there } = await world('max_subscriptions: 1');
    await pipeOf(there, 'jobs').subscribe(echo());
    const subscription = await pipeOf(here, 'a').subscribe(echo());
    const [oneWay, answered] = [pipeOf(here, 'jobs'), pipeOf(here, 'jobs')];
    oneWay.send(message());
    await oneWay.warned('QUEUE_FULL');
    await expect(ask(oneWay)).rejects.toThrow(/_INBOX.*max_subscriptions/);
    const { messenger, take } = mailbox();
    answered.send(Object.assign(message(), { replyTo: messenger }));
    await answered.warned('QUEUE_FULL');

    await subscription.close();
    expect(await ask(oneWay)).toBe(7);
    answered.send(Object.assign(message(2), { replyTo: messenger }));
    expect((await take())[0].what).toBe(2);
  });

  it('a subscription that has no room after a reconnect closes with a warning', async () => {
    const { server, here, there } = await world('');
    const pipes = ['a', 'b', 'c'].map((name) => pipeOf(here, name));
    const subscriptions = await Promise.all(pipes.map((pipe) => pipe.subscribe(echo())));
    await server.stop();
    await server.restart('max_subscriptions: 1');
    await Promise.all(pipes.slice(1).map((pipe) => pipe.warned('QUEUE_FULL')));
    expect(subscriptions.map(({ closed }) => closed)).toEqual([false, true, true]);
    expect(await ask(pipeOf(there, 'a'))).toBe(7);
  });
});

describe('permissions', () => {
  it.each(['a"b', 'a\\b', 'a\u200bb', 'a\u{e0001}b', 'é'])('refuse the subject %j by name', async (name) => {
    const { here } = await world(permit({ publish: 'jobs', subscribe: '_INBOX.>' }), LOGIN);
    const pipe = pipeOf(here, name);
    await expect(pipe.subscribe(echo())).rejects.toThrow(SecurityError);
    await expect(pipeOf(here, 'jobs').subscribe(echo(), { queue: name })).rejects.toThrow(SecurityError);
    await expect(ask(pipe)).rejects.toThrow(SecurityError);
  });

  it('refuse one queue group and leave another', async () => {
    const { here } = await world(permit({ subscribe: ['jobs good', '_INBOX.>'] }), LOGIN);
    const pipe = pipeOf(here, 'jobs');
    const [good, bad] = ['good', 'bad'].map((queue) => pipe.subscribe(echo(), { queue }));
    await expect(bad).rejects.toThrow(SecurityError);
    expect([(await good).closed, await ask(pipe)]).toEqual([false, 7]);
  });

  it.each([undefined, 'workers'])('that are revoked close a subscription in the queue %s', async (queue) => {
    const { server, here } = await world(permit({ subscribe: '>' }), LOGIN);
    const pipe = pipeOf(here, 'jobs');
    const subscription = await pipe.subscribe(echo(), { queue });
    server.reload(permit({ subscribe: 'other' }));
    await pipe.warned('SECURITY');
    expect(subscription.closed).toBe(true);
  });

  it('refuse a request whose inbox has a reserved prefix', async () => {
    const { here } = await world('', { inboxPrefix: '$JS.ACK' });
    await expect(ask(pipeOf(here, 'jobs'))).rejects.toThrow(/Publish with Reply/);
  });

  it('count each forbidden message once among allowed ones, also while the connection drains', async () => {
    const { here, there } = await world(permit({ publish: { deny: ['no'] } }), LOGIN);
    const { messenger, take } = mailbox();
    await pipeOf(there, 'yes').subscribe(messenger.pipe.handler);
    const [yes, no] = [pipeOf(here, 'yes'), pipeOf(here, 'no')];
    for (let index = 0; index < 3000; index++) {
      for (const pipe of [yes, no]) pipe.send(message());
      if (index % 1000 === 0) await Promise.resolve();
    }
    await here.drain();
    await Promise.all([take(3000), no.warned('SECURITY', 3000)]);
    expect([yes.counts, no.counts]).toEqual([{}, { SECURITY: 3000 }]);
  });
});

describe('over max_control_line', () => {
  const LONG = 'x'.repeat(600);

  it('a subscription rejects, and the connection comes back with the others', async () => {
    const { here } = await world('max_control_line: 512');
    const [long, short] = [LONG, 'jobs'].map((name) => pipeOf(here, name).subscribe(echo()));
    await expect(long).rejects.toThrow(IllegalArgumentError);
    await short;
    expect(await ask(pipeOf(here, 'jobs'))).toBe(7);
  });

  it("a request rejects with the server's reason", async () => {
    const { here } = await world('max_control_line: 512');
    await expect(ask(pipeOf(here, LONG))).rejects.toThrow(/maximum control line/i);
  });
});

it('a subscription rejects if its connection drains or closes', async () => {
  const { here, there } = await world('');
  const drained = here.drain();
  await expect(pipeOf(here, 'jobs').subscribe(echo())).rejects.toThrow(DeadObjectError);
  await drained;
  const pending = pipeOf(there, 'jobs').subscribe(echo());
  await Promise.all([there.close(), expect(pending).rejects.toThrow(DeadObjectError)]);
});

it("a request waits past JetStream's acknowledgement, and past another program's reply with a warning", async () => {
  const { here, there } = await world(`jetstream { store_dir: "${temporaryFolder()}" }`);
  const stream = { name: 'audit', subjects: ['jobs'], storage: 'memory' };
  await here.request('$JS.API.STREAM.CREATE.audit', JSON.stringify(stream));
  const { messenger, take } = mailbox();
  await pipeOf(there, 'jobs').subscribe(messenger.pipe.handler);
  const acknowledged = new Promise((resolve) =>
    here.subscribe('_INBOX.>', { callback: (_, { subject }) => resolve(subject) }),
  );

  const pipe = pipeOf(here, 'jobs');
  const answer = ask(pipe);
  const [[{ replyTo }], inbox] = await Promise.all([take(), acknowledged]);
  there.publish(inbox, 'OK');
  await pipe.warned('BAD_PARCELABLE');
  replyTo.send(message(9));
  expect([await answer, pipe.counts]).toEqual([9, { BAD_PARCELABLE: 1 }]);
});
