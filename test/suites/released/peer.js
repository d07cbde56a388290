// A peer process. Its argument is the folder of the build to load. Its parent, of the same build, tells it what to serve.
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { importIn } from './packages.js';

const [folder] = process.argv.slice(2);
const { defineInterface } = await importIn(folder, 'loopwire');
const { connect, listen, serve } = await importIn(folder, 'loopwire/node');

const peer = {
  /** Serves the root of a conformance suite at `address`. */
  async host(suite, address, options) {
    const { createRoot } = await import(
      pathToFileURL(join(folder, `test/fixtures/conformance/${suite}.js`)).href
    );
    return (await listen(address, createRoot(), options)).address;
  },
  /** Serves the root of the server at `target` at `address`. */
  async relay(target, address) {
    return (await listen(address, (await connect(target)).root)).address;
  },
};
await serve(defineInterface('test.Peer', { host: 'call', relay: 'call' }).stub(peer));
