import { AsyncLocalStorage } from 'node:async_hooks';
import {
  Binder,
  DeadObjectError,
  defineInterface,
  expose,
  IllegalArgumentError,
  TimeoutError,
  TransactionTooLargeError,
  wrap,
} from 'loopwire';
import { createSessionPair } from 'loopwire/testing';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { deferred } from '../support/binders.js';
import { next as nextEvent } from '../support/messages.js';
import { collect } from '../support/streams.js';

const Service = defineInterface('test.Service', {
  echo: 'call',
  fail: 'call',
  hang: 'call',
  pid: 'call',
  note: 'oneway',
  count: 'stream',
  refuse: 'stream',
});
const storage = new AsyncLocalStorage();

const WAYS = {
  'a table': [(...args) => Service.stub(...args), (...args) => Service.asInterface(...args), 'test.Service'],
  wrap: [expose, wrap, 'loopwire.Exposed'],
};

async function pairOf(root) {
  const pair = await createSessionPair(root);
  onTestFinished(() => pair.close());
  return pair;
}

function createService() {
  const fail = () => {
    throw new RangeError('Too far.');
  };
  return {
    echo: vi.fn((value) => value),
    fail,
    hang: () => new Promise(() => {}),
    pid: () => Binder.getCaller().pid,
    note: vi.fn(),
    async *count() {
      yield* [1, 2, storage.getStore() ?? 3];
    },
    refuse: fail,
  };
}

describe.each(Object.entries(WAYS))('through %s', (_, [stub, proxy, descriptor]) => {
  async function start({ atProxy, atStub, ...options }) {
    const service = createService();
    const pair = await pairOf(stub(service, { intercept: atStub }));
    onTestFinished(() => pair.client.close({ timeout: 0 }));
    return { ...pair, service, api: proxy(pair.client.root, { intercept: atProxy, ...options }) };
  }

  it('each side sees the call, and metadata crosses with calls, one-way calls and streams', async () => {
    const seen = [];
    const { api } = await start({
      atProxy(call, next) {
        call.metadata.method = call.method;
        return next();
      },
      atStub: (call, next) => (seen.push(call), next()),
    });
    await api.note();
    await collect(api.count());
    expect(await api.echo(1)).toBe(1);
    expect(seen.map(({ metadata }) => metadata.method)).toEqual(['note', 'count', 'echo']);
    expect(seen[2]).toEqual({
      descriptor,
      method: 'echo',
      kind: 'call',
      args: [1],
      metadata: { method: 'echo' },
      caller: expect.any(Object),
    });
  });

  describe.each(['atProxy', 'atStub'])('an interceptor %s', (place) => {
    const using = (intercept, options) => start({ [place]: intercept, ...options });

    it('may replace arguments and results', async () => {
      const { api } = await using(async (call, next) => {
        call.args = [call.args[0] + 1];
        return (await next()) * 10;
      });
      expect(await api.echo(1)).toBe(20);
    });

    it('may replace an error, also that of a stream that does not open', async () => {
      const { api } = await using((_, next) => next().catch((error) => [error.message]));
      expect(await api.fail()).toEqual(['Too far.']);
      expect(await collect(api.refuse())).toEqual(['Too far.']);
    });

    it('may replace the items of a stream', async () => {
      const { api } = await using(async function* (_, next) {
        for await (const item of await next()) yield -item;
      });
      expect(await collect(api.count())).toEqual([-1, -2, -3]);
    });

    it('fails the call or the first read if it throws', async () => {
      const { api, service } = await using(() => {
        throw new SyntaxError('Stopped.');
      });
      await expect(api.echo()).rejects.toThrow(SyntaxError);
      await expect(collect(api.count())).rejects.toThrow(SyntaxError);
      expect(service.echo).not.toHaveBeenCalled();
    });

    it('answers by itself if it never calls next', async () => {
      const { api, service } = await using(() => 'cached');
      expect(await api.echo()).toBe('cached');
      expect(service.echo).not.toHaveBeenCalled();
    });

    it('runs the method twice if it calls next twice', async () => {
      const { api, service } = await using((_, next) => Promise.all([next(), next()]));
      expect(await api.echo(1)).toEqual([1, 1]);
      expect(service.echo).toHaveBeenCalledTimes(2);
    });

    it('causes a warning if it calls next late and ignores the failure', async () => {
      const pair = await using((_, next) => void setImmediate(() => next()));
      const warning = nextEvent(place === 'atProxy' ? pair.client : pair.server, 'warning');
      expect(await pair.api.fail()).toBeUndefined();
      expect((await warning).message).toBe('Too far.');
    });

    it('does not escape the timeout by waiting for ever', async () => {
      const { api } = await using(() => new Promise(() => {}), { timeout: 1 });
      await expect(api.echo()).rejects.toThrow(TimeoutError);
      await expect(collect(api.count())).rejects.toThrow(TimeoutError);
    });
  });

  it('a call that was aborted while its interceptor waited is never sent', async () => {
    const [gate, tried] = [deferred(), deferred()];
    const { api, service } = await start({
      atProxy: (_, next) => gate.promise.then(next).catch(tried.resolve),
    });
    const controller = new AbortController();
    const call = api.echo(controller.signal);
    controller.abort('enough');
    await expect(call).rejects.toBe('enough');
    gate.resolve();
    expect(await tried.promise).toBe('enough');
    expect(service.echo).not.toHaveBeenCalled();
  });

  it('an interceptor sees a timeout and may answer in its place', async () => {
    const { api } = await start({ atProxy: (_, next) => next().catch((error) => error.name), timeout: 1 });
    expect(await api.hang()).toBe('TimeoutError');
  });

  it("a method and its stream run in the interceptor's async context, and know their caller", async () => {
    const { api, server } = await start({
      async atStub(_, next) {
        await Promise.resolve();
        return storage.run('inside', next);
      },
    });
    expect(await collect(api.count())).toEqual([1, 2, 'inside']);
    expect(await api.pid()).toBe(server.caller.pid);
  });

  it('metadata keeps a key named __proto__ as a string, through a relay', async () => {
    const intercept = (call) => [Object.entries(call.metadata), call.metadata.toString];
    const far = await pairOf(stub(createService(), { intercept }));
    const near = await pairOf(far.client.root);
    const api = proxy(near.client.root, {
      intercept: (call, next) => ((call.metadata['__proto__'] = 'a'), next()),
    });
    expect(await api.echo()).toEqual([[['__proto__', 'a']], undefined]);
  });

  it.each([
    [1, IllegalArgumentError],
    ['x'.repeat(1_000_000), TransactionTooLargeError],
  ])('metadata that is no string or too large fails the call: %#', async (value, Class) => {
    const { api, service } = await start({ atProxy: (call, next) => ((call.metadata.key = value), next()) });
    await expect(api.echo()).rejects.toThrow(Class);
    expect(service.echo).not.toHaveBeenCalled();
  });

  it('intercept must be a function', () => {
    expect(() => stub(createService(), { intercept: [] })).toThrow('needs a function as intercept');
    expect(() => proxy(new Binder(), { intercept: [] })).toThrow('needs a function as intercept');
  });
});

describe('a one-way call with an interceptor', () => {
  it('gives nothing, and throws if it cannot be sent', async () => {
    const pair = await pairOf(Service.stub(createService()));
    const api = Service.asInterface(pair.client.root, { intercept: (_, next) => next() });
    expect(api.note()).toBeUndefined();
    await pair.close();
    expect(() => api.note()).toThrow(DeadObjectError);
  });

  it('is a warning if the interceptor rejects, on either side', async () => {
    const intercept = () => Promise.reject(new Error('Stopped.'));
    const { client, server } = await pairOf(Service.stub(createService(), { intercept }));
    const warnings = Promise.all([nextEvent(client, 'warning'), nextEvent(server, 'warning')]);
    Service.asInterface(client.root, { intercept }).note();
    Service.asInterface(client.root).note();
    for (const { message } of await warnings) expect(message).toContain('Stopped.');
  });
});
