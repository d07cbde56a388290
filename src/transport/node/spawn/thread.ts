import { basename, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import {
  MessageChannel,
  type MessagePort,
  receiveMessageOnPort,
  Worker,
  workerData,
  type WorkerOptions,
} from 'node:worker_threads';
import { startTimer } from '../../../base/timers.js';
import { toError } from '../../../base/warning.js';
import { addNodeListeners } from '../../web/events.js';
import { nodePort, type Port, threadDeath } from '../../web/ports.js';
import { KILL_DELAY, type ServiceTerms, TERMS_KEY } from './child-guard.js';

/** What a service's thread finds in its `workerData`. The port is its own, which leaves `parentPort` to the user. */
interface Inheritance {
  terms: ServiceTerms;
  port: MessagePort;
}

/** Runs the module at `path` in a new thread. The port names how the thread ended, and ends it when it is left. */
export function startThread(
  path: string,
  args: readonly string[],
  terms: ServiceTerms,
  options: WorkerOptions,
): Port {
  const { port1, port2 } = new MessageChannel();
  const entry = bootstrap(path, args.length, options.execArgv ?? process.execArgv);
  const worker = new Worker(entry, {
    ...options,
    argv: [path, ...args],
    name: basename(path),
    workerData: { [TERMS_KEY]: { terms, port: port2 } satisfies Inheritance },
    transferList: [port2],
  });
  const name = `The service ${basename(path)} (thread ${worker.threadId})`;
  let cause: Error | undefined;
  worker.on('error', (error) => (cause = withoutEntry(toError(error), entry)));
  const exited = new Promise<number>((resolve) => worker.once('exit', resolve));

  return {
    ...nodePort(port1),
    keepAlive(alive) {
      for (const handle of [worker, port1]) handle[alive ? 'ref' : 'unref']();
    },
    listen(listener) {
      let when = ' before it called serve()';
      const message = (data: unknown): void => {
        when = '';
        listener.message(data);
      };
      const stop = addNodeListeners(port1, { message });
      void exited.then((code) => {
        for (let last; (last = nextReadable(port1));) message(last.message);
        listener.died(threadDeath(`${name} exited with code ${code}${when}`, cause));
      });
      return async (reason) => {
        stop();
        const cancel = startTimer(() => void worker.terminate(), reason ? 0 : terms.exitTimeout + KILL_DELAY);
        await exited;
        cancel();
        port1.close();
      };
    },
  };
}

/**
 * Takes the next message that waits in `port`. One that Node cannot deserialize is skipped, as it is while the thread
 * runs. The session reports the platform objects that it then misses.
 */
function nextReadable(port: MessagePort): { message: unknown } | undefined {
  for (;;) {
    try {
      return receiveMessageOnPort(port);
    } catch {
      // Node has taken the message out of the port.
    }
  }
}

/** In a thread that `startThread` has started, what it was given, until `forget` is called. */
export function inheritance(): (Inheritance & { forget(): void }) | undefined {
  const data = workerData as Record<string, Inheritance | undefined> | null | undefined;
  const found = data?.[TERMS_KEY];
  return found && { ...found, forget: () => delete data[TERMS_KEY] };
}

/** Node names the importer of a missing module, and the URL of an inline one is its whole source. */
function withoutEntry(error: Error, { href }: URL): Error {
  for (const key of ['message', 'stack'] as const) {
    const text = error[key];
    if (typeof text !== 'string' || !text.includes(href)) continue;
    const value = text.replaceAll(` imported from ${href}`, '').replaceAll(href, 'loopwire:thread');
    Object.defineProperty(error, key, { value, writable: true, configurable: true });
  }
  return error;
}

// Node passes a thread's output through its parent's event loop, which loses it when either ends. So the thread writes
// to the descriptors itself, as a child process does, and waits while a pipe is full.
const DIRECT_OUTPUT = `
const { writeSync } = process.getBuiltinModule('fs');
const sleeper = new Int32Array(new SharedArrayBuffer(4));
for (const [fd, stream] of [[1, process.stdout], [2, process.stderr]]) {
  stream._writev = (chunks, done) => {
    const bytes = Buffer.concat(chunks.map(({ chunk, encoding }) => Buffer.from(chunk, encoding)));
    for (let offset = 0; offset < bytes.length; ) {
      try {
        offset += writeSync(fd, bytes, offset);
      } catch (error) {
        if (error.code !== 'EAGAIN') return done(error);
        Atomics.wait(sleeper, 0, 0, 1);
      }
    }
    done();
  };
}`;

/** A module that imports the service. It is inline so that it still works when this package is bundled. */
function bootstrap(path: string, argumentCount: number, execArgv: readonly string[]): URL {
  const source = `
process.argv.splice(1, process.argv.length - ${argumentCount + 2});
${DIRECT_OUTPUT}
${tsxPrelude(path, execArgv)}
await import(${JSON.stringify(pathToFileURL(path))});`;
  return new URL(`data:text/javascript,${encodeURIComponent(source)}`);
}

/** On Node 20, tsx serves the main thread alone. Any other has to ask for it. */
function tsxPrelude(path: string, execArgv: readonly string[]): string {
  const loader = [...execArgv, ...(process.env.NODE_OPTIONS?.split(' ') ?? [])]
    .map((argument) => argument.replace(/^--import=/, ''))
    .find((argument) => /^tsx(\/esm)?$|^file:.*\/tsx\/dist\/.*\.mjs$/.test(argument));
  if (loader === undefined) return '';
  // A bare name is found from the working directory, as Node found it.
  const base = loader.startsWith('file:') ? loader : resolve(basename(path));
  return `
const require = process.getBuiltinModule('module').createRequire(${JSON.stringify(base)});
const api = new URL('index.mjs', require('node:url').pathToFileURL(require.resolve('tsx/esm/api')));
(await import(api)).register();
require('tsx/cjs/api').register();`;
}
