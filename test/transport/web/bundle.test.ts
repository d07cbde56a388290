import { fileURLToPath } from 'node:url';
import { createContext, runInContext } from 'node:vm';
import { build } from 'esbuild';
import { expect, it, onTestFinished } from 'vitest';

/** What pages and workers have beyond the language, and nothing of Node's. */
const WEB = {
  AbortController,
  AbortSignal,
  MessageChannel,
  TextDecoder,
  TextEncoder,
  clearTimeout,
  console,
  crypto,
  performance,
  setTimeout,
  structuredClone,
};

async function runBundled(contents, port) {
  const resolveDir = fileURLToPath(new URL('..', import.meta.url));
  const { outputFiles, warnings } = await build({
    stdin: { contents, resolveDir },
    bundle: true,
    write: false,
  });
  expect(warnings).toEqual([]);
  const endpoint = Object.fromEntries(
    ['postMessage', 'addEventListener', 'removeEventListener'].map((name) => [name, port[name].bind(port)]),
  );
  return new Promise((done) =>
    runInContext(
      outputFiles[0].text,
      createContext({ ...WEB, endpoint, done }, { codeGeneration: { strings: false } }),
    ),
  );
}

it('the main entry bundles with default settings, and calls a worker with no Node built-in and no eval', async () => {
  const { port1, port2 } = new MessageChannel();
  onTestFinished(() => port1.close());
  const shared = `
    import { defineInterface, openSession } from 'loopwire';
    const Adder = defineInterface('test.Adder', { add: 'call' });`;
  const worker = `${shared} openSession(endpoint, { root: Adder.stub({ add: (a, b) => a + b }) }).then(done, done);`;
  const page = `${shared} openSession(endpoint).then(({ root }) => Adder.asInterface(root).add(2, 3)).then(done, done);`;
  const [sum, session] = await Promise.all([runBundled(page, port1), runBundled(worker, port2)]);
  expect(sum).toBe(5);
  await session.close();
});
