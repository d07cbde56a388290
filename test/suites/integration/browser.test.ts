import { DeadObjectError, openSession } from 'loopwire';
import { listen } from 'loopwire/node';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { echoBinder } from '../../support/binders.js';
import { next } from '../../support/messages.js';
import { startNode } from '../../support/processes.js';
import { startServer } from '../../transport/calls.js';
import { describeTransport } from '../../transport/suites.js';
import { launchChromium, startSite, startTunnel } from './chromium.js';

// The functions given to `evaluate` run in the page, with the globals of fixtures/browser/kit.js.

let context, site;
beforeAll(async () => {
  site = await startSite();
  context = await (await launchChromium()).newContext();
}, 120_000);
afterAll(async () => {
  site?.server.close();
  await context?.browser().close();
});

async function openPage(url = site.origin) {
  const page = await context.newPage();
  const errors = [];
  page.on('pageerror', (error) => errors.push(error));
  onTestFinished(() => page.close());
  await page.goto(url);
  return Object.assign(page, { errors });
}

describe('a page and its worker', () => {
  async function withWorker(query = '') {
    const page = await openPage();
    await page.evaluate(async (query) => {
      globalThis.worker = new Worker(`/kit.js${query}`, { type: 'module' });
      Object.assign(globalThis, await meet(worker));
    }, query);
    return page;
  }

  it('talk under a policy without unsafe-eval, beside their own messages, though the worker listens late', async () => {
    const page = await withWorker('?late');
    const results = await page.evaluate(async () => {
      const own = new Promise(
        (resolve) => (worker.onmessage = ({ data }) => typeof data === 'string' && resolve(data)),
      );
      worker.postMessage('eval');
      const echoed = await probe.echo({
        text: '안녕 👋',
        map: new Map([[1n, 2]]),
        twice: (number) => number * 2,
      });
      return [await own, echoed.text, echoed.map.get(1n), await echoed.twice(21)];
    });
    expect(results).toEqual(['eval: false', '안녕 👋', 2, 42]);
    expect(page.errors).toEqual([]);
  });

  it('move a large buffer', async () => {
    const page = await withWorker();
    const lengths = await page.evaluate(async () => {
      const bytes = new Uint8Array(8_000_000).fill(3);
      const echoed = await probe.echo(loopwire.transfer(bytes));
      return [bytes.length, echoed.length, echoed.at(-1)];
    });
    expect(lengths).toEqual([0, 8_000_000, 3]);
  });

  it('take a terminated worker for dead, over its own port and over another', async () => {
    const page = await withWorker();
    const outcomes = await page.evaluate(async () => {
      const { port1, port2 } = new MessageChannel();
      worker.postMessage('port', [port2]);
      const second = await meet(port1);
      const pending = [probe, second.probe].map((probe) => probe.never().catch((error) => error.name));
      worker.terminate();
      return Promise.all([...pending, ended]);
    });
    expect(outcomes).toEqual(['DeadObjectError', 'DeadObjectError', expect.stringMatching(/has ended/)]);
  });

  it('deliver the last words of a worker that closes itself', async () => {
    const page = await withWorker();
    const heard = await page.evaluate(async () => {
      const heard = [];
      probe.quit((words) => void heard.push(words));
      return [await ended, ...heard];
    });
    expect(heard).toEqual([expect.stringMatching(/DeadObjectError/), 'goodbye']);
  });

  it('do not take a busy worker for dead, and hold no lock after close()', async () => {
    const page = await withWorker();
    expect(await page.evaluate(() => probe.block(1000))).toBe('done');
    expect(await page.evaluate(() => String(session.settings.heartbeatTimeout))).toBe('Infinity');
    await page.evaluate(() => session.close());
    await expect
      .poll(() => page.evaluate(() => navigator.locks.query()), { timeout: 30_000 })
      .toEqual({ held: [], pending: [] });
  });

  it('fall back on heartbeats where there are no Web Locks', async () => {
    const page = await openPage();
    const outcomes = await page.evaluate(async () => {
      delete Navigator.prototype.locks;
      const [usual, watched] = [1, 2].map(() => new Worker('/kit.js', { type: 'module' }));
      const { session } = await meet(usual);
      const { probe } = await meet(watched, { heartbeatTimeout: 2000 });
      const pending = probe.never().catch(String);
      watched.terminate();
      return [session.settings.heartbeatTimeout, await pending];
    });
    expect(outcomes).toEqual([30_000, expect.stringMatching(/DeadObjectError.*heartbeatTimeout/)]);
  });

  it.each([
    ['/kit.js?throw', /failed to start.*no configuration/],
    ['/absent.js', /could not be loaded/],
  ])('say why the worker %s did not start', async (url, message) => {
    const page = await openPage();
    await expect(page.evaluate((url) => meet(new Worker(url, { type: 'module' })), url)).rejects.toThrow(
      message,
    );
  });
});

describe.each(['origin', 'otherOrigin'])('a page and an iframe of its %s', (which) => {
  /** The page opens its session before the frame has loaded. */
  async function withFrame({ expected = site[which], parent = site.origin, timeout } = {}) {
    const page = await openPage();
    await page.evaluate(
      async ([source, options]) => {
        globalThis.frame = document.body.appendChild(
          Object.assign(document.createElement('iframe'), { src: source }),
        );
        globalThis.meetFrame = async () =>
          void Object.assign(globalThis, await meet(frame.contentWindow, options));
        await meetFrame();
      },
      [`${site[which]}/?parent=${parent}`, { origin: expected, timeout }],
    );
    return page;
  }

  it('know each other by origin', async () => {
    const page = await withFrame();
    expect(await page.evaluate(() => probe.principal())).toBe(site.origin);
    expect(await page.frames()[1].evaluate(async () => (await meeting).probe.principal())).toBe(site[which]);
    expect(page.errors).toEqual([]);
  });

  it.each(['expected', 'parent'])('do not meet if the %s origin is another', async (name) => {
    await expect(withFrame({ [name]: 'http://127.0.0.1:1', timeout: 1500 })).rejects.toThrow(/timed out/);
  });

  it('are not disturbed by a second frame of that origin', async () => {
    const page = await withFrame();
    const answers = await page.evaluate(async (origin) => {
      const other = document.body.appendChild(frame.cloneNode());
      const second = await meet(other.contentWindow, { origin });
      return Promise.all([probe.echo(1), second.probe.echo(2)]);
    }, site[which]);
    expect(answers).toEqual([1, 2]);
  });

  it('take a removed frame for dead', async () => {
    const page = await withFrame();
    const outcome = await page.evaluate(() => {
      const pending = probe.never().catch((error) => error.name);
      frame.remove();
      return pending;
    });
    expect(outcome).toBe('DeadObjectError');
  });

  it.each(['reloads', 'goes elsewhere'])(
    'end their session when the frame %s, and can open a new one',
    async (what) => {
      const page = await withFrame();
      const outcomes = await page.evaluate(async (reloads) => {
        const source = frame.src;
        const pending = probe.never().catch((error) => error.name);
        frame.src = reloads ? source : 'about:blank';
        await ended;
        if (!reloads) frame.src = source;
        await meetFrame();
        return [await pending, await probe.echo('fresh')];
      }, what === 'reloads');
      expect(outcomes).toEqual(['DeadObjectError', 'fresh']);
    },
  );
});

describe('two tabs', () => {
  it.each(['origin', 'otherOrigin'])('take a closed tab of the %s for dead', async (which) => {
    const page = await openPage();
    const [tab] = await Promise.all([
      page.waitForEvent('popup'),
      page.evaluate((origin) => void (globalThis.meeting = meet(open(origin), { origin })), site[which]),
    ]);
    await tab.waitForFunction(() => 'meet' in globalThis);
    await tab.evaluate(async (origin) => (await meet(opener, { origin })).session.closed, site.origin);
    expect(await page.evaluate(async () => (await meeting).probe.echo('open'))).toBe('open');
    await tab.close();
    expect(await page.evaluate(async () => (await meeting).ended)).toMatch(/DeadObjectError/);
  });
});

describe('a page and Node', () => {
  const start = () => startServer('ws://127.0.0.1/bus', { server: site.server, token: 'secret' });
  const dial = (page, address, token) =>
    page.evaluate(
      async ([address, token]) =>
        void (globalThis.session = await loopwire.openSession(new WebSocket(address), { token })),
      [address, token],
    );

  it('need the token, and the origin of the server', async () => {
    const server = await start();
    await expect(dial(await openPage(), server.address, 'wrong')).rejects.toThrow(/SecurityError/);
    await expect(dial(await openPage(site.otherOrigin), server.address, 'secret')).rejects.toThrow(
      /WebSocket failed/,
    );
    expect(server.warnings.map(({ message }) => message)).toEqual([
      expect.stringMatching(/token is wrong/),
      expect.stringContaining(site.otherOrigin),
    ]);
  });

  it('carry a large value with back-pressure, until the tab is closed', async () => {
    const [server, page] = [await start(), await openPage()];
    await dial(page, server.address, 'secret');
    const outcomes = await page.evaluate(async () => {
      const data = loopwire.Parcel.obtain();
      data.writeValue(new Uint8Array(5_000_000));
      const reply = session.root.transact(1, data);
      const full = loopwire.needsDrain(session.root);
      await loopwire.drain(session.root);
      return [full, (await reply).readValue().length];
    });
    expect(outcomes).toEqual([true, 5_000_000]);
    const [reason] = await Promise.all([next([...server.sessions][0], 'close'), page.close()]);
    expect(reason).toBeInstanceOf(DeadObjectError);
  });
});

describeTransport('a WebSocket to a page', async (suite) => {
  const server = await listen('ws://127.0.0.1:0', echoBinder(), { token: 'secret', origins: [site.origin] });
  const page = await context.newPage();
  await page.goto(site.origin);
  const [session] = await Promise.all([
    next(server, 'session'),
    page.evaluate(
      async ([address, name]) =>
        (
          await loopwire.openSession(new WebSocket(address), {
            token: 'secret',
            root: suites[name].createRoot(),
          })
        ).closed,
      [server.address, suite.name],
    ),
  ]);
  return { session, kill: () => page.close(), cleanUp: () => Promise.all([server.close(), page.close()]) };
});

// The suites run in Node, so the page passes their session's batches on to its real port, as they are.
for (const peer of ['a Web Worker', 'an iframe of another origin']) {
  describeTransport(peer, async (suite) => {
    const { address, link } = await startTunnel();
    const page = await context.newPage();
    await page.goto(site.origin);
    await page.evaluate(
      async ([inWorker, name, address, origin]) => {
        if (inWorker) {
          const worker = new Worker(`/kit.js?suite=${name}`, { type: 'module' });
          globalThis.kill = () => worker.terminate();
          return tunnel(address, worker);
        }
        const src = `${origin}/?suite=${name}&parent=${location.origin}`;
        const frame = document.body.appendChild(Object.assign(document.createElement('iframe'), { src }));
        globalThis.kill = () => frame.remove();
        return tunnel(address, frame.contentWindow, origin);
      },
      [peer === 'a Web Worker', suite.name, address, site.otherOrigin],
    );
    const session = await openSession(await link);
    return { session, kill: () => page.evaluate(() => kill()), cleanUp: () => page.close() };
  });
}

it('the browser example counts primes, and replaces a terminated worker', async () => {
  const { line } = startNode(new URL('../../../examples/browser/serve.js', import.meta.url), '0');
  const page = await openPage(/http\S+/.exec(await line())[0]);
  await page.getByText('Worker 1 is ready.').waitFor();
  await page.click('#terminate');
  await page.getByText('Worker 2 is ready.').waitFor();
  await page.fill('#limit', '200000');
  await page.click('#count');
  await page.getByText('There are 17984 primes up to 200000.').waitFor();
  expect(await page.evaluate(() => document.getElementById('progress').value)).toBe(1);
  expect(page.errors).toEqual([]);
});
