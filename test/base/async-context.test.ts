import { AsyncLocalStorage } from 'node:async_hooks';
import { defineInterface, Handler, Looper } from 'loopwire';
import { connect, listen } from 'loopwire/node';
import { SharedState } from 'loopwire/service';
import { VirtualClock } from 'loopwire/testing';
import { afterAll, expect, it, onTestFinished } from 'vitest';

const user = new AsyncLocalStorage();
const who = () => user.getStore();
const Who = defineInterface('test.Who', { am: 'call', login: 'call', items: 'stream' });
const service = {
  am: who,
  async login(name) {
    user.enterWith(name);
    await new Promise(setImmediate);
    return who();
  },
  *items() {
    for (let count = 0; count < 100; count++) yield who();
  },
};

afterAll(() => user.disable());

async function clients(options) {
  const stub = Who.stub(service, options);
  const server = await user.run('listener', () => listen('tcp://127.0.0.1:0', stub, { insecure: true }));
  onTestFinished(() => server.close());
  const sessions = await user.run('dialer', () => Promise.all([1, 2].map(() => connect(server.address))));
  return { server, sessions, proxies: sessions.map(({ root }) => Who.asInterface(root)) };
}

it('posts, idle handlers and listeners run in no context, whoever wakes the looper', () => {
  const clock = new VirtualClock();
  const seen = [];
  const note = () => {
    seen.push(who());
    user.enterWith('the job before');
  };
  user.run('waker', () => {
    const looper = new Looper({ clock }).on('quit', note);
    const handler = new Handler(looper);
    handler.post(note);
    handler.post(note);
    handler.postDelayed(note, 5);
    looper.getQueue().addIdleHandler(note);
    clock.advance(10);
    looper.quitSafely();
    clock.advance(0);
    expect(who()).toBe('waker');
  });
  expect(seen).toEqual(Array(5).fill(undefined));
});

it('a store that one message of a burst enters reaches no other, also through a looper inside it', async () => {
  const clock = new VirtualClock();
  const seen = new Set();
  const inner = new Handler(new Looper({ clock }), () => void seen.add(who()));
  const handler = new Handler(({ arg1 }) => {
    seen.add(who());
    if (arg1 % 1000 === 999) user.enterWith(arg1);
    inner.sendEmptyMessage(1);
    if (arg1 % 111 === 0) clock.advance(0);
  });
  user.run('waker', () => {
    for (let count = 0; count < 5000; count++) handler.sendMessage(handler.obtainMessage(1, count, 0));
  });
  await handler.run(() => {});
  expect([...seen]).toEqual([undefined]);
});

it("run() and local calls keep their caller's context, also behind other calls", async () => {
  const handler = new Handler();
  const [free, limited] = [{}, { concurrency: 1 }].map((options) =>
    Who.asInterface(Who.stub(service, options)),
  );
  for (const ask of [() => handler.run(who), () => free.am(), () => limited.am()]) {
    const answers = [user.run('first', ask), user.run('second', ask), ask()];
    expect(await Promise.all(answers)).toEqual(['first', 'second', undefined]);
  }
});

it.each([{}, { concurrency: 1 }])(
  'a store that one call enters reaches no other call, with %o',
  async (options) => {
    const [first, second] = (await clients(options)).proxies;
    const answers = await Promise.all([first.login('first'), first.am(), second.am()]);
    expect([...answers, await first.am()]).toEqual(['first', undefined, undefined, undefined]);
  },
);

it('a source runs in the context of the call that opened it, whoever reads', async () => {
  const stream = user.run('opener', () => Who.asInterface(Who.stub(service)).items());
  const seen = new Set();
  await user.run('reader', async () => {
    for await (const item of stream) seen.add(item);
  });
  expect([...seen]).toEqual(['opener']);
});

it('death recipients run in no context', async () => {
  const [session] = (await clients({})).sessions;
  const seen = [];
  for (const name of ['first', 'second'])
    session.root.linkToDeath(() => (seen.push(who()), user.enterWith(name)));
  await user.run('closer', () => session.close());
  expect(seen).toEqual([undefined, undefined]);
});

it("a state's listeners run in the context of each update, and a replica's in none", async () => {
  const state = new SharedState(0);
  const replica = await user.run('replicator', () => SharedState.replicate(state.getBinder()));
  onTestFinished(() => replica.close());
  const heard = new Promise((resolve) => replica.subscribe((value) => value === 2 && resolve(who())));
  const seen = [];
  state.subscribe((value) => {
    if (value > 0) seen.push(who());
    if (value === 1) user.run('second', () => state.update(() => 2));
  });
  user.run('first', () => state.update(() => 1));
  expect([...seen, await heard]).toEqual(['first', 'second', undefined]);
});
