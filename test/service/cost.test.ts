import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { build } from 'esbuild';
import { expect, it } from 'vitest';

/** Each part, and the class by which it is known in built code. */
const PARTS = {
  immer: 'Immer',
  state: 'SharedState',
  hub: 'BroadcastHub',
  intents: 'Intent',
  filters: 'IntentFilter',
  callbacks: 'RemoteCallbackList',
  results: 'ResultReceiver',
  names: 'ServiceManager',
};
const partsIn = (code) =>
  Object.keys(PARTS).filter((part) => new RegExp(`\\b${PARTS[part]}\\d* = class\\b`).test(code));

/** These register Parcelables, or are needed by one, so every program that uses the services has them. */
const PARCELABLES = ['intents', 'filters', 'results'];

it.each([
  ['Handler, Messenger, defineInterface', 'loopwire', []],
  ['connect, listen, serve, spawnService', 'loopwire/node', PARCELABLES],
  ['ServiceManager', 'loopwire/node', [...PARCELABLES, 'names']],
  ['RemoteCallbackList', 'loopwire/service', ['intents', 'filters', 'callbacks', 'results']],
  ['SharedState', 'loopwire/service', ['immer', 'state', ...PARCELABLES]],
])('a bundle of %s from %s has no other part of the services', async (names, entry, parts) => {
  const { outputFiles } = await build({
    stdin: {
      contents: `export { ${names} } from '${entry}';`,
      resolveDir: fileURLToPath(new URL('.', import.meta.url)),
    },
    platform: entry === 'loopwire/node' ? 'node' : 'browser',
    external: ['koffi', 'ws'],
    format: 'esm',
    bundle: true,
    write: false,
  });
  expect(partsIn(outputFiles[0].text)).toEqual(parts);
});

it('without a bundler, loopwire and loopwire/node load neither shared state nor immer', async () => {
  const script = `
    import { Session } from 'node:inspector';
    await import('loopwire');
    await import('loopwire/node');
    const session = new Session().on('Debugger.scriptParsed', ({ params }) => console.log(params.url));
    session.connect();
    session.post('Debugger.enable');`;
  const { stdout } = await promisify(execFile)(process.execPath, ['--input-type=module', '--eval', script]);
  const files = stdout.split('\n').filter((url) => url.endsWith('js') && url.startsWith('file:'));
  const code = files.map((url) => readFileSync(new URL(url), 'utf8')).join('');
  expect(partsIn(code)).toEqual([...PARCELABLES, 'names']);
});
