import { once } from 'node:events';
import { createServer } from 'node:http';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { defineInterface } from 'loopwire';
import { listen } from 'loopwire/node';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { launchChromium } from './chromium.js';

// The functions given to `evaluate` run in the page, with the globals of fixtures/browser/platform.js.

let browser, server, origin;
beforeAll(async () => {
  const entryPoints = [fileURLToPath(new URL('../../fixtures/browser/platform.js', import.meta.url))];
  const { outputFiles } = await build({ entryPoints, bundle: true, write: false });
  server = createServer(({ url }, response) => {
    const script = url.startsWith('/lab.js');
    const isolation = {
      'Cross-Origin-Opener-Policy': 'same-origin',
      'Cross-Origin-Embedder-Policy': 'require-corp',
    };
    response.writeHead(200, {
      'Content-Type': script ? 'text/javascript' : 'text/html',
      ...(url.endsWith('?isolated') && isolation),
    });
    response.end(script ? outputFiles[0].text : '<!doctype html><body><script src="/lab.js"></script>');
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  origin = `http://127.0.0.1:${server.address().port}`;
  browser = await launchChromium();
}, 120_000);
afterAll(async () => {
  server?.close();
  await browser?.close();
});

/** A page whose global `lab` is a proxy for what `connect` has opened. */
async function pageWith(connect, query = '', argument = null) {
  const page = await browser.newPage();
  onTestFinished(() => page.close());
  await page.goto(origin + query);
  await page.evaluate(connect, argument);
  return page;
}

const PEERS = {
  'a worker': async () => void (globalThis.lab = await openLab(new Worker('/lab.js'))),
  'a shared worker': async () => void (globalThis.lab = await openLab(new SharedWorker('/lab.js').port)),
  'a frame of another site': async () => {
    const origin = location.origin.replace('127.0.0.1', 'localhost');
    const frame = Object.assign(document.createElement('iframe'), {
      src: `${origin}/?parent=${location.origin}`,
    });
    await new Promise((resolve) => document.body.appendChild(frame).addEventListener('load', resolve));
    globalThis.lab = await openLab(frame.contentWindow, { origin });
  },
};

it("a worker gets a folder's handle as a handle, and not as a stream of its entries", async () => {
  const page = await pageWith(PEERS['a worker']);
  const same = await page.evaluate(async () => {
    const folder = await navigator.storage.getDirectory();
    const [echoed] = await lab.echo([folder]);
    return echoed !== folder && folder.isSameEntry(echoed);
  });
  expect(same).toBe(true);
});

describe.each(Object.entries(PEERS))('%s', (_, connect) => {
  it('gets clones of what postMessage clones, as they were when they were sent', async () => {
    const page = await pageWith(connect);
    const seen = await page.evaluate(async () => {
      const pixels = new ImageData(Uint8ClampedArray.of(1, 2, 3, 255), 1);
      const bitmap = await createImageBitmap(pixels);
      const key = await crypto.subtle.generateKey({ name: 'AES-GCM', length: 128 }, false, ['encrypt']);
      const realm = document.body.appendChild(document.createElement('iframe')).contentWindow;
      const file = new realm.File(['text'], 'a.txt', { lastModified: 5 });
      const url = new realm.URL('https://a.example/b');
      const echoed = lab.echo([{ pixels, bitmap, key, file, url, rect: new DOMRect(1, 2, 3, 4) }]);
      pixels.data[0] = 9;
      const [got] = await echoed;
      return [
        Object.values(got).map((value) => value.constructor.name),
        [...got.pixels.data],
        [bitmap.width, got.bitmap.width, got.key.algorithm.name, got.url.href, got.rect.bottom],
        [got.file.name, got.file.lastModified, await got.file.text()],
      ];
    });
    expect(seen).toEqual([
      ['ImageData', 'ImageBitmap', 'CryptoKey', 'File', 'URL', 'DOMRect'],
      [1, 2, 3, 255],
      [1, 1, 'AES-GCM', 'https://a.example/b', 6],
      ['a.txt', 5, 'text'],
    ]);
  });

  it('takes a canvas, a port, a bitmap and a stream that are moved', async () => {
    const page = await pageWith(connect);
    const seen = await page.evaluate(async () => {
      const { transfer } = loopwire;
      const { port1, port2 } = new MessageChannel();
      const said = new Promise((resolve) => port1.addEventListener('message', ({ data }) => resolve(data)));
      port1.start();
      const canvas = new OffscreenCanvas(2, 2);
      const bitmap = await lab.paint({ canvas: transfer(canvas), port: transfer(port2) });
      const context = new OffscreenCanvas(2, 2).getContext('2d');
      context.drawImage(await lab.echo(transfer(bitmap)), 0, 0);
      const stream = await lab.echo(transfer(new Blob(['streamed']).stream()));
      const pixel = [...context.getImageData(1, 1, 1, 1).data];
      return [canvas.width, bitmap.width, await said, pixel, await new Response(stream).text()];
    });
    expect(seen).toEqual([0, 0, 'painted', [1, 2, 3, 255], 'streamed']);
  });
});

it('what the browser will not clone or move fails its own call, by name', async () => {
  const page = await pageWith(PEERS['a worker']);
  const outcomes = await page.evaluate(() => {
    const used = new OffscreenCanvas(1, 1);
    used.getContext('2d');
    const { buffer } = new WebAssembly.Memory({ initial: 1, maximum: 1, shared: true });
    const values = [1, document.body, new OffscreenCanvas(1, 1), loopwire.transfer(used), buffer, 2];
    return Promise.all(values.map((value) => lab.echo(value).catch(String)));
  });
  expect(outcomes).toEqual([
    1,
    expect.stringMatching(/^BadParcelableError.*HTMLBodyElement/),
    expect.stringMatching(/^BadParcelableError.*OffscreenCanvas.*transfer\(\)/),
    expect.stringMatching(/^BadParcelableError.*refused to send an OffscreenCanvas/),
    expect.stringMatching(/^BadParcelableError.*SharedArrayBuffer/),
    2,
  ]);
});

it('a module reaches a worker, and where it gives a messageerror, it fails only its own call', async () => {
  const send = () => {
    const module = new WebAssembly.Module(Uint8Array.of(0, 97, 115, 109, 1, 0, 0, 0));
    const values = [new Blob([]), module, new Blob([])];
    return Promise.all(values.map((value) => lab.echo(value).then(String, String)));
  };
  const blob = '[object Blob]';
  const lost = expect.stringMatching(/^BadParcelableError.*did not deliver a Module/);
  expect(await (await pageWith(PEERS['a worker'])).evaluate(send)).toEqual([
    blob,
    '[object WebAssembly.Module]',
    blob,
  ]);
  for (const peer of ['a shared worker', 'a frame of another site'])
    expect(await (await pageWith(PEERS[peer])).evaluate(send)).toEqual([blob, lost, blob]);
});

it("an isolated page shares memory with its worker, and copies WebAssembly's own", async () => {
  const page = await pageWith(
    async () => void (globalThis.lab = await openLab(new Worker('/lab.js?isolated'))),
    '?isolated',
  );
  const seen = await page.evaluate(async () => {
    const counters = new Int32Array(new SharedArrayBuffer(16), 4, 1);
    await lab.increment(counters);
    const buffers = [new ArrayBuffer(3), new WebAssembly.Memory({ initial: 1 }).buffer];
    const echoed = await lab.echo(buffers.map(loopwire.transfer));
    return [counters[0], [...buffers, ...echoed].map(({ byteLength }) => byteLength)];
  });
  expect(seen).toEqual([1, [0, 65_536, 3, 65_536]]);
});

it('a File crosses a WebSocket by copy, and pixels are refused there', async () => {
  const root = defineInterface('test.Lab', { echo: 'call' }).stub({ echo: (value) => value });
  await using listener = await listen('ws://127.0.0.1:0', root, { token: 'secret', origins: [origin] });
  const connect = async (address) =>
    void (globalThis.lab = await openLab(new WebSocket(address), { token: 'secret' }));
  const page = await pageWith(connect, '', listener.address);
  const seen = await page.evaluate(async () => {
    const file = await lab.echo(new File(['text'], 'a.txt'));
    return [file.name, await file.text(), await lab.echo(new ImageData(1, 1)).catch(String)];
  });
  expect(seen).toEqual([
    'a.txt',
    'text',
    expect.stringMatching(/an ImageData, which crosses only .* on a port/),
  ]);
});
