import { once } from 'node:events';
import { createServer } from 'node:http';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

async function script(name) {
  const entryPoints = [fileURLToPath(new URL(name, import.meta.url))];
  const { outputFiles } = await build({
    entryPoints,
    bundle: true,
    minify: true,
    format: 'esm',
    write: false,
  });
  return ['text/javascript', outputFiles[0].text];
}

/** Serves the page, its script and its worker's script on loopback. */
async function startSite() {
  const files = {
    '/': ['text/html', '<!doctype html><script type="module" src="/client.js"></script>'],
    '/client.js': await script('client.js'),
    '/server.js': await script('server.js'),
  };
  const server = createServer((request, response) => {
    const [type, body] = files[request.url.split('?')[0]] ?? ['text/plain'];
    response.writeHead(body ? 200 : 404, { 'Content-Type': type }).end(body);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return server;
}

/** A contender with a Chromium of its own. A round is one call into the page, where `driver` drives `library`. */
export async function openPage(library, driver) {
  const { launchChromium } = await import('../../../test/suites/integration/chromium.js');
  const browser = await launchChromium();
  let site;
  async function close() {
    await browser.close();
    site?.close();
  }
  try {
    site = await startSite();
    const page = await browser.newPage();
    await page.goto(`http://127.0.0.1:${site.address().port}/`);
    await page.evaluate((names) => globalThis.connect(...names), [library, driver]);
    return { run: (size) => page.evaluate((count) => globalThis.round(count), size), close };
  } catch (error) {
    await close();
    throw error;
  }
}
