import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { expect, it, onTestFinished } from 'vitest';
import { launchChromium } from './chromium.js';

async function pageWithFrame() {
  const { outputFiles } = await build({
    stdin: {
      contents: `export * from 'loopwire'; export * from './realm-values.js';`,
      resolveDir: fileURLToPath(new URL('../../fixtures', import.meta.url)),
    },
    bundle: true,
    globalName: 'kit',
    write: false,
  });
  const browser = await launchChromium();
  onTestFinished(() => browser.close());
  const page = await browser.newPage();
  await page.setContent('<iframe></iframe>');
  await page.addScriptTag({ content: outputFiles[0].text });
  return page;
}

it('in Chromium, a value of the page or of an iframe arrives as structuredClone gives it, or is refused', async () => {
  const page = await pageWithFrame();
  const { arrived, refused } = await page.evaluate(() =>
    kit.checkAgainstStructuredClone([window, frames[0]]),
  );
  expect(Math.min(arrived, refused)).toBeGreaterThan(50);
});

it("an iframe's signals, streams and errors work as the page's own do", async () => {
  const page = await pageWithFrame();
  const results = await page.evaluate(async () => {
    const { AbortController, DOMException, ReadableStream } = frames[0];
    const Probe = kit.defineInterface('test.Probe', { wait: 'call', first: 'call', fail: 'call' });
    const root = Probe.stub({
      wait: (signal, started) =>
        new Promise((resolve) => ((signal.onabort = () => resolve(aborted())), started())),
      first: async (stream) => (await stream[Symbol.asyncIterator]().next()).value,
      fail: () => Promise.reject(new DOMException('No.', 'NotAllowedError')),
    });
    const { promise: heard, resolve: aborted } = Promise.withResolvers();
    const { port1, port2 } = new MessageChannel();
    const [session] = await Promise.all([kit.openSession(port1), kit.openSession(port2, { root })]);
    const probe = Probe.asInterface(session.root);
    const controller = new AbortController();
    const waited = await probe.wait(controller.signal, () => controller.abort()).catch(({ name }) => name);
    await heard;
    return [
      waited,
      await probe.first(new ReadableStream({ start: (stream) => stream.enqueue(7) })),
      await probe
        .fail()
        .catch((error) => [error instanceof globalThis.DOMException, error.name, error.message]),
    ];
  });
  expect(results).toEqual(['AbortError', 7, [true, 'NotAllowedError', 'No.']]);
});
