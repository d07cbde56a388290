import { once } from 'node:events';
import { createServer } from 'node:http';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { listen } from 'loopwire/node';
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { createJobs } from '../../fixtures/pool/jobs.js';
import { eventually } from '../../support/eventually.js';
import { startNode } from '../../support/processes.js';
import { launchChromium } from './chromium.js';

// The functions given to `evaluate` run in the page, with the globals of fixtures/pool/browser.js.

let browser, server, origin;
beforeAll(async () => {
  const entryPoints = [fileURLToPath(new URL('../../fixtures/pool/browser.js', import.meta.url))];
  const { outputFiles } = await build({ entryPoints, bundle: true, write: false, logLevel: 'error' });
  server = createServer(({ url }, response) => {
    response.setHeader('Content-Type', url === '/jobs.js' ? 'text/javascript' : 'text/html');
    response.end({ '/jobs.js': outputFiles[0].text, '/': '<script src="/jobs.js"></script>' }[url] ?? 'away');
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  origin = `http://127.0.0.1:${server.address().port}`;
  browser = await launchChromium({ ignoreDefaultArgs: ['--disable-back-forward-cache'] });
}, 120_000);
afterAll(async () => {
  server?.close();
  await browser?.close();
});

async function openPage(url = origin) {
  const context = await browser.newContext();
  onTestFinished(() => context.close());
  const page = await context.newPage();
  await page.goto(url);
  return page;
}

it('a Web Worker that ends fails only its own call, and close() terminates the rest', async () => {
  const outcome = await (
    await openPage()
  ).evaluate(async () => {
    const pool = createPool(() => openSession(new Worker('/jobs.js')), { size: 2 });
    const jobs = Jobs.asInterface(pool.root);
    const { port1, port2 } = new MessageChannel();
    const greeting = new Promise((resolve) => (port2.onmessage = ({ data }) => resolve(data)));
    const calls = await Promise.allSettled([
      jobs.crash(),
      jobs.echo(1),
      jobs.greet(transfer(port1)),
      jobs.echo(2),
    ]);
    await workersLeft(2);
    await pool.close();
    return [calls.map(({ reason }) => reason?.name ?? 'done'), await greeting, await workersLeft(0)];
  });
  expect(outcome).toEqual([['DeadObjectError', 'done', 'done', 'done'], 'hello', 0]);
});

it('abortTimeout terminates a Web Worker that is stuck in a loop', async () => {
  const outcome = await (
    await openPage()
  ).evaluate(async () => {
    const pool = createPool(() => openSession(new Worker('/jobs.js')), { size: 1, abortTimeout: 10 });
    const jobs = Jobs.asInterface(pool.root);
    const before = await jobs.id();
    const error = await Jobs.asInterface(pool.root, { timeout: 10 })
      .spin()
      .catch(({ name }) => name);
    return [error, (await jobs.id()) === before, await workersLeft(1)];
  });
  expect(outcome).toEqual(['TimeoutError', false, 1]);
});

it('Web Workers that fail to start fail the pool, and are terminated', async () => {
  const outcome = await (
    await openPage()
  ).evaluate(async () => {
    const open = async () => {
      await Promise.resolve();
      return openSession(new Worker('/jobs.js', { name: 'broken' }));
    };
    const pool = createPool(open, { size: 1, maxRestarts: 1 });
    return [
      await Jobs.asInterface(pool.root)
        .id()
        .catch(({ message }) => message),
      await workersLeft(0),
    ];
  });
  expect(outcome).toEqual([expect.stringMatching(/failed to start.*No start/), 0]);
});

it('a page that comes back from the back/forward cache connects again, and not before', async () => {
  const sessions = [];
  const root = (session) => createJobs(sessions.push(session));
  const listener = await listen('ws://127.0.0.1:0', root, { insecure: true, origins: [origin] });
  onTestFinished(() => listener.close({ timeout: 0 }));
  const page = await openPage();
  await page.evaluate(async (address) => {
    const log = [];
    addEventListener('pageshow', () => log.push('pageshow'));
    const link = keepConnected(() => (log.push('open'), openSession(new WebSocket(address))), {
      restartDelay: 0,
    });
    const jobs = Jobs.asInterface(link.root);
    addEventListener('pageshow', () =>
      setTimeout(async () => fetch(`/back/${await jobs.id()}/${log.join()}`)),
    );
    await jobs.id();
    setTimeout(() => location.assign('/away'));
  }, listener.address);
  await page.waitForURL('**/away');
  await eventually(() => expect(sessions.map(({ closed }) => closed)).toEqual([true]));

  const reports = [];
  server.on('request', ({ url }) => url.startsWith('/back') && reports.push(url));
  await page.evaluate(() => void setTimeout(() => history.back()));
  await eventually(() => expect(reports).toEqual(['/back/2/open,pageshow,open']));
});

it('the example page subscribes again after its server restarts', async () => {
  const example = new URL('../../../examples/reconnect/server.js', import.meta.url);
  const first = startNode(example, '0');
  const url = new URL(/http\S+/.exec(await first.line())[0]);
  const page = await openPage(url.href);
  await page.getByText(`Server ${first.child.pid} has run`).waitFor();
  first.child.kill('SIGKILL');
  await page.getByText('Reconnecting').waitFor();
  const second = startNode(example, url.port);
  await page.getByText('has run').waitFor();
  expect(await page.textContent('output')).toContain(`Server ${second.child.pid} `);
});
