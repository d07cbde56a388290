import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build, preview } from 'vite';
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { launchChromium } from './chromium.js';

const outDir = mkdtempSync(join(tmpdir(), 'loopwire-vite-'));
let browser;
let server;

beforeAll(async () => {
  const root = fileURLToPath(new URL('../../../examples/vite-worker', import.meta.url));
  const config = { root, configFile: false, logLevel: 'error', build: { outDir } };
  await build(config);
  server = await preview({ ...config, preview: { host: '127.0.0.1', port: 0 } });
  browser = await launchChromium();
});

afterAll(async () => {
  await Promise.all([browser?.close(), server?.close()]);
  rmSync(outDir, { recursive: true });
});

/** Opens the page and chooses a file of `megabytes`, all of whose bytes are 100. */
async function choose(megabytes, cancelAtFirstProgress = false) {
  const page = await browser.newPage();
  const errors = [];
  page.on('pageerror', (error) => errors.push(error));
  onTestFinished(() => page.close());
  await page.goto(server.resolvedUrls.local[0]);
  await page.waitForFunction(() => document.querySelector('input').onchange);
  await page.evaluate(
    ([length, cancel]) => {
      const [input, progress] = [document.querySelector('input'), document.querySelector('progress')];
      globalThis.steps = [];
      new MutationObserver(() => {
        globalThis.steps.push(progress.value);
        if (cancel) document.querySelector('button').click();
      }).observe(progress, { attributes: true });
      const chosen = new DataTransfer();
      chosen.items.add(new File(Array(length).fill(new Blob([new Uint8Array(1e6).fill(100)])), 'a.bin'));
      input.files = chosen.files;
      input.dispatchEvent(new Event('change'));
    },
    [megabytes, cancelAtFirstProgress],
  );
  return { page, errors };
}

/** Runs in the page. The columns of the canvas that have been painted. */
function paintedColumns() {
  const canvas = document.querySelector('canvas');
  const context = new OffscreenCanvas(canvas.width, 1).getContext('2d');
  context.drawImage(canvas, 0, 0);
  const { data } = context.getImageData(0, 0, canvas.width, 1);
  return [...Array(canvas.width).keys()].filter((x) => data[x * 4 + 3] > 0);
}

it("the Vite example's worker reads a File, reports progress and draws on the page's canvas", async () => {
  const { page, errors } = await choose(4);
  await expect.poll(() => page.evaluate(paintedColumns), { timeout: 30_000 }).toEqual([100]);
  await page.waitForFunction(() => globalThis.steps.at(-1) === 1);
  expect(await page.evaluate(() => globalThis.steps)).toEqual([0.25, 0.5, 0.75, 1]);
  expect(errors).toEqual([]);
});

it('its Cancel button stops the work', async () => {
  const { page, errors } = await choose(200, true);
  await page.waitForFunction(() => document.querySelector('output').value.includes('AbortError'));
  expect(await page.evaluate(() => globalThis.steps)).toEqual([1 / 200]);
  expect(await page.evaluate(paintedColumns)).toEqual([]);
  expect(errors).toEqual([]);
});
