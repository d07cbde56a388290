import { once } from 'node:events';
import {
  Bundle,
  defineInterface,
  Handler,
  Message,
  Messenger,
  SecurityError,
  ServiceSpecificError,
} from 'loopwire';
import { connect, listen } from 'loopwire/node';
import { createSessionPair } from 'loopwire/testing';
import { describe, expect, it, onTestFinished } from 'vitest';

const Api = defineInterface('test.Api', {
  fail: 'call',
  items: 'stream',
  inbox: 'call',
  signal: 'call',
  abort: 'call',
  callback: 'call',
});
const secret = defineInterface('test.Secret', {}).stub({});

function bundleOf(put) {
  const bundle = new Bundle();
  put(bundle);
  return bundle;
}

/** Data beside every kind of reference. */
const context = () => ({
  query: 'select',
  plain: bundleOf((bundle) => bundle.putInt('rows', 3)),
  live: [
    secret,
    new Messenger(new Handler()),
    () => {},
    new AbortController().signal,
    (async function* () {})(),
    bundleOf((bundle) => bundle.putBinder('secret', secret)),
    Object.assign(new Message(), { replyTo: new Messenger(new Handler()) }),
  ],
});

function serviceThrowing(make) {
  const fail = () => {
    throw make();
  };
  const controller = new AbortController();
  return Api.stub({
    fail,
    *items() {
      yield fail();
    },
    inbox: () => new Messenger(new Handler(fail)),
    signal: () => controller.signal,
    abort: () => controller.abort(make()),
    callback: () => fail,
  });
}

async function serve(root, options = {}, address = 'tcp://127.0.0.1:0') {
  const server = await listen(address, root, { insecure: true, ...options });
  onTestFinished(() => server.close());
  const warnings = [];
  server.on('warning', (warning) => warnings.push(warning));
  return { api: Api.asInterface((await connect(server.address)).root), warnings };
}

const caught = (promise) => promise.catch((error) => error);
const ways = {
  'a reply': (api) => caught(api.fail()),
  'a stream': (api) => caught(api.items().next()),
  'a request': async (api) => caught((await api.inbox()).request(new Message())),
  'a callback': async (api) => caught((await api.callback())()),
};
const aborts = {
  async 'an abort'(api) {
    const signal = await api.signal();
    await Promise.all([once(signal, 'abort'), api.abort()]);
    return signal.reason;
  },
  async 'a signal that has aborted'(api) {
    await api.abort();
    return (await api.signal()).reason;
  },
};

const summary = ({ query, plain, live }) => [
  query,
  plain.getInt('rows'),
  ...live.map((value) => typeof value),
];
const ONLY_DATA = ['select', 3, ...Array(7).fill('string')];

describe("a network listener's error", () => {
  it.each(Object.entries({ ...ways, ...aborts }))(
    'carries data and no reference in %s',
    async (_, provoke) => {
      const inCause = await serve(serviceThrowing(() => new Error('No.', { cause: context() })));
      expect(summary((await provoke(inCause.api)).cause)).toEqual(ONLY_DATA);
      const bare = await serve(serviceThrowing(context), { sendStacks: true }, 'ws://127.0.0.1:0');
      expect(summary(await provoke(bare.api))).toEqual(ONLY_DATA);
    },
  );

  it.each(Object.entries(ways))('carries no reference in %s that is relayed', async (_, provoke) => {
    await using backend = await createSessionPair(serviceThrowing(context));
    expect(summary(await provoke((await serve(backend.client.root)).api))).toEqual(ONLY_DATA);
  });

  it.each(Object.entries(ways))("is the server's warning if it is unexpected, in %s", async (_, provoke) => {
    const bug = new TypeError('A bug.');
    const { api, warnings } = await serve(serviceThrowing(() => bug));
    await provoke(api);
    expect(warnings).toEqual([bug]);
  });

  it.each([
    ['is meant for the caller', new ServiceSpecificError(7, 'No paper.'), {}],
    ['is a refusal', new SecurityError('No.'), {}],
    ['is sent with its stack', new TypeError('A bug.'), { sendStacks: true }],
  ])('is no warning if it %s', async (_, error, options) => {
    const { api, warnings } = await serve(
      serviceThrowing(() => error),
      options,
    );
    await expect(api.fail()).rejects.toThrow(error.message);
    expect(warnings).toEqual([]);
  });
});

it('an error keeps its binders where no network listener sends it', async () => {
  await using pair = await createSessionPair(serviceThrowing(context));
  const { live } = await caught(Api.asInterface(pair.client.root).fail());
  expect(await live[0].pingBinder()).toBe(true);
});
