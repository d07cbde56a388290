import { once } from 'node:events';
import { createServer } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { defineInterface, drain, Handler, Message, Messenger } from 'loopwire';
import { listen } from 'loopwire/node';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { logInto } from '../../fixtures/browser/log.js';
import { next } from '../../support/messages.js';
import { launchChromium } from './chromium.js';

// The functions given to `evaluate` run in the page, with the globals of fixtures/browser/life.js.

let browser, server, origin, otherOrigin;
beforeAll(async () => {
  const entryPoints = [fileURLToPath(new URL('../../fixtures/browser/life.js', import.meta.url))];
  const { outputFiles } = await build({ entryPoints, bundle: true, write: false });
  server = createServer(({ url }, response) => {
    const script = url.startsWith('/life.js');
    response.setHeader('Content-Type', script ? 'text/javascript' : 'text/html');
    response.end(
      script ? outputFiles[0].text : url === '/away' ? 'away' : '<body><script src="/life.js"></script>',
    );
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  [origin, otherOrigin] = ['127.0.0.1', 'localhost'].map((host) => `http://${host}:${server.address().port}`);
  browser = await launchChromium({ ignoreDefaultArgs: ['--disable-back-forward-cache'] });
}, 120_000);
afterAll(async () => {
  server?.close();
  await browser?.close();
});

async function openPage(prepare) {
  const context = await browser.newContext();
  onTestFinished(() => context.close());
  if (prepare) await context.addInitScript(prepare);
  const page = await context.newPage();
  await page.goto(origin);
  return page;
}

async function listenForPages(root) {
  const listener = await listen('ws://127.0.0.1:0', root, { insecure: true, origins: [origin] });
  onTestFinished(() => listener.close({ timeout: 0 }));
  return listener;
}

async function goAway(page) {
  await page.evaluate(() => void setTimeout(() => location.assign('/away')));
  await page.waitForURL('**/away');
}

/** Goes back to the cached page and runs `task` there. Playwright's `evaluate` does not follow such a return. */
async function goBack(page, task) {
  await page.evaluate(() => void setTimeout(() => history.back()));
  const inspector = await page.context().newCDPSession(page);
  const run = async (task) =>
    (
      await inspector.send('Runtime.evaluate', {
        expression: `(${String(task)})()`,
        awaitPromise: true,
        returnByValue: true,
      })
    ).result.value;
  await expect
    .poll(
      () =>
        run(
          () =>
            'log' in globalThis ||
            JSON.stringify(performance.getEntriesByType('navigation')[0].notRestoredReasons),
        ).catch(String),
      { timeout: 10_000 },
    )
    .toBe(true);
  return run(task);
}

describe('a page that is left', () => {
  /** Each gives the page that will leave, with its `endpoint`, and a way to ask the peer how the session ended. */
  const peers = {
    async 'a shared worker'() {
      const stays = await openPage();
      const page = await stays.context().newPage();
      await page.goto(origin);
      await stays.evaluate(() => void (globalThis.worker = new SharedWorker('/life.js')));
      await page.evaluate(() => void (globalThis.endpoint = [new SharedWorker('/life.js').port]));
      return { page, end: () => stays.evaluate(async () => (await connect(worker.port)).log.firstEnd()) };
    },
    async 'a WebSocket'() {
      const notes = [];
      const listener = await listenForPages(logInto(notes));
      const ended = next(listener, 'session').then((session) => next(session, 'close'));
      const page = await openPage();
      await page.evaluate(
        (address) => void (globalThis.endpoint = [new WebSocket(address)]),
        listener.address,
      );
      return { page, end: async () => [(await ended).name, ...notes.sort((a, b) => a.localeCompare(b))] };
    },
    'its opener': () => popup(origin, false),
    'its opener of another origin': () => popup(otherOrigin, false),
    'a port of another origin': () => popup(otherOrigin, true),
  };

  async function popup(its, overPort) {
    const stays = await openPage();
    const [page] = await Promise.all([
      stays.waitForEvent('popup'),
      stays.evaluate((its) => void (globalThis.tab = open(its)), its),
    ]);
    await page.waitForFunction(() => 'connect' in globalThis);
    await page.evaluate(
      ([origin, overPort]) => {
        globalThis.endpoint = overPort
          ? new Promise((resolve) => addEventListener('message', ({ ports }) => resolve(ports)))
          : [opener, { origin }];
      },
      [origin, overPort],
    );
    await stays.evaluate(
      ([origin, overPort]) => {
        const { port1, port2 } = new MessageChannel();
        if (overPort) tab.postMessage('port', origin, [port2]);
        void serve(...(overPort ? [port1] : [tab, { origin }]));
      },
      [its, overPort],
    );
    return { page, end: () => stays.evaluate(() => served[0]) };
  }

  async function connectAndSaveAtEnd() {
    const saveAt = (when) => {
      addEventListener('pagehide', () => log.note(`pagehide ${when}`));
      document.addEventListener('visibilitychange', () => document.hidden && log.note(`hidden ${when}`));
    };
    saveAt('before');
    Object.assign(globalThis, await connect(...(await endpoint)));
    saveAt('after');
    await log.echo();
  }
  const SAVED = ['DeadObjectError', 'hidden after', 'hidden before', 'pagehide after', 'pagehide before'];

  const exits = {
    'goes elsewhere': goAway,
    reloads: (page) => page.reload(),
    'is closed': (page) => page.close({ runBeforeUnload: true }),
    async 'is closed while hidden'(page) {
      await page.evaluate(() => Object.defineProperty(document, 'visibilityState', { value: 'hidden' }));
      await page.close({ runBeforeUnload: true });
    },
  };

  describe.each(Object.keys(peers))('and talks to %s', (peer) => {
    it.each(Object.keys(exits))('delivers its last saves and then its end, when it %s', async (exit) => {
      const { page, end } = await peers[peer]();
      await page.evaluate(connectAndSaveAtEnd);
      await exits[exit](page);
      expect(await end()).toEqual(SAVED);
    });
  });

  it.each(['a shared worker', 'a WebSocket'])(
    'is cached, and finds its session with %s ended',
    async (peer) => {
      const { page, end } = await peers[peer]();
      await page.evaluate(connectAndSaveAtEnd);
      await goAway(page);
      await end();
      expect(await goBack(page, () => ended)).toMatch(/DeadObjectError: This page was left/);
    },
  );

  it.each(['its own', 'another'])(
    'delivers its last saves as a removed frame of %s origin',
    async (which) => {
      const page = await openPage();
      await page.evaluate(
        async (origin) => {
          globalThis.frame = document.body.appendChild(
            Object.assign(document.createElement('iframe'), { src: origin }),
          );
          await new Promise((resolve) => (frame.onload = resolve));
          void serve(frame.contentWindow, { origin });
        },
        which === 'another' ? otherOrigin : origin,
      );
      await page.frames()[1].evaluate((origin) => void (globalThis.endpoint = [parent, { origin }]), origin);
      await page.frames()[1].evaluate(connectAndSaveAtEnd);
      expect(await page.evaluate(() => (frame.remove(), served[0]))).toEqual(SAVED);
    },
  );
});

/** Starts a peer that belongs to the page, and leaves the arguments for `openSession` in `endpoint`. */
function startOwnPeer(page, peer, query = '') {
  return page.evaluate(
    ([peer, query, origin]) => {
      if (peer === 'worker') return void (globalThis.endpoint = [new Worker(`/life.js?${query}`)]);
      if (peer === 'port') return void (globalThis.endpoint = [new SharedWorker(`/life.js?${query}`).port]);
      const src = `${origin}/?parent=${location.origin}&${query}`;
      const frame = document.body.appendChild(Object.assign(document.createElement('iframe'), { src }));
      globalThis.endpoint = [frame.contentWindow, { origin }];
    },
    [peer, query, peer === 'frame' ? origin : otherOrigin],
  );
}

describe('after the Back button, a page', () => {
  it.each(['worker', 'frame', 'frame of another origin'])(
    'keeps its %s, and the time away counts against no timeout',
    async (peer) => {
      const page = await openPage();
      await startOwnPeer(page, peer);
      await page.evaluate(async () => {
        Object.assign(globalThis, await connect(endpoint[0], { ...endpoint[1], heartbeatTimeout: 2500 }));
        addEventListener('pagehide', () => {
          globalThis.pending = Log.asInterface(session.root, { timeout: 2500 })
            .slowly('answered')
            .catch(String);
        });
      });
      await goAway(page);
      await sleep(3000);
      expect(await goBack(page, async () => [await pending, await log.echo(1)])).toEqual(['answered', 1]);
    },
  );

  it('still notices the end of its worker', async () => {
    const page = await openPage();
    await startOwnPeer(page, 'worker');
    await page.evaluate(async () => void Object.assign(globalThis, await connect(...endpoint)));
    await goAway(page);
    expect(await goBack(page, () => (endpoint[0].terminate(), ended))).toMatch(/has ended/);
  });
});

describe('a page whose timers do not fire', () => {
  async function connectHidden(root, prepare = () => undefined) {
    const listener = await listenForPages(root);
    const page = await openPage(() => void (globalThis.setTimeout = () => 0));
    await page.evaluate(prepare);
    const [session] = await Promise.all([
      next(listener, 'session'),
      page.evaluate(async (address) => {
        globalThis.socket = new WebSocket(address);
        globalThis.session = await loopwire.openSession(socket, {
          root: globalThis.root,
          heartbeatTimeout: Infinity,
        });
      }, listener.address),
    ]);
    return { page, session };
  }

  it.each([10, 150_000, 3_000_000])('drains after each message of %i bytes, and closes', async (size) => {
    let handled = 0;
    const { page, session } = await connectHidden(new Messenger(new Handler(() => (handled += 1))));
    const closed = next(session, 'close');
    await page.evaluate(async (size) => {
      const inbox = new loopwire.Messenger(session.root);
      for (let count = 0; count < 10; count++) {
        inbox.send(loopwire.Message.obtain(null, 1, new Uint8Array(size)));
        await loopwire.drain(inbox);
      }
      await session.close();
    }, size);
    expect([await closed, handled]).toEqual([undefined, 10]);
  });

  it('answers calls and streams items that congest its socket', async () => {
    const { session } = await connectHidden(logInto([]), () => {
      globalThis.root = loopwire.defineInterface('test.Bulk', { get: 'call', items: 'stream' }).stub({
        get: () => new Uint8Array(5_000_000),
        *items() {
          for (let count = 0; count < 30; count++) yield new Uint8Array(200_000);
        },
      });
    });
    const bulk = defineInterface('test.Bulk', { get: 'call', items: 'stream' }).asInterface(session.root);
    const replies = await Promise.all(Array.from({ length: 8 }, () => bulk.get()));
    let streamed = 0;
    for await (const item of bulk.items()) streamed += item.length;
    expect([replies.length, streamed]).toEqual([8, 6_000_000]);
  });

  it('works through a long queue, and lets its peer close', async () => {
    const { page, session } = await connectHidden(logInto([]), () => {
      globalThis.handled = 0;
      const handle = () => {
        for (const end = performance.now() + 2; performance.now() < end;);
        globalThis.handled++;
      };
      globalThis.root = new loopwire.Messenger(new loopwire.Handler(handle));
    });
    const inbox = new Messenger(session.root);
    for (let count = 0; count < 100; count++) inbox.send(Message.obtain(null, 1));
    await drain(inbox);
    const [reason] = await Promise.all([next(session, 'close'), session.close()]);
    expect([reason, await page.evaluate(() => handled)]).toEqual([undefined, 100]);
  });

  it('does not keep asking about a socket that stays full', async () => {
    const { page } = await connectHidden(logInto([]));
    const sends = await page.evaluate(async () => {
      let sends = 0;
      const send = socket.send.bind(socket);
      Object.defineProperties(socket, {
        bufferedAmount: { value: 500_000 },
        send: { value: (data) => (sends++, send(data)) },
      });
      loopwire.drain(session.root).catch(() => undefined);
      await new Promise((resolve) => setInterval(resolve, 300));
      return sends;
    });
    expect(sends).toBe(1);
  });
});

describe.each(['worker', 'port', 'frame of another origin'])(
  "under React's StrictMode, a session on a %s",
  (peer) => {
    const cases = ['abort', 'close', 'none'].flatMap((cleanUp) => [
      [cleanUp, 'once'],
      [cleanUp, 'anew'],
    ]);
    it.each(cases)('opens with the clean-up %s, if the peer opens %s', async (cleanUp, query) => {
      const page = await openPage();
      await startOwnPeer(page, peer, query);
      const outcome = await page.evaluate(async (cleanUp) => {
        const openings = [];
        await new Promise((mounted) =>
          mountStrictly(() => {
            const controller = new AbortController();
            const opening = connect(endpoint[0], { ...endpoint[1], signal: controller.signal });
            if (openings.push(opening) === 2) mounted();
            return () => {
              if (cleanUp === 'abort') controller.abort();
              if (cleanUp === 'close') void opening.then(({ session }) => session.close());
            };
          }),
        );
        const first = await openings[0].then(
          ({ session }) => session.closed,
          ({ name }) => name,
        );
        return [first, await (await openings[1]).log.sessions()];
      }, cleanUp);
      expect(outcome).toEqual([{ abort: 'AbortError', close: true, none: false }[cleanUp], 1]);
    });
  },
);
