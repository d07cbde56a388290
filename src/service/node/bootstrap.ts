import { realpathSync } from 'node:fs';
import { BEGUN } from '../../transport/node/spawn/interrupted-spawn.js';

/** The descriptor on which a new service reads `Terms` and says how its start went. It ends when the starter lets go. */
export const REPORT_FD = 3;
/** Set for the service alone, since processes that it starts may be given the bootstrap too. */
export const LAUNCH_VARIABLE = 'LOOPWIRE_LAUNCH';
const LAUNCH_KEY = 'loopwire.launch';

/** What a starter tells the bootstrap, as a line of JSON, since a name may be too long for a variable. Both are of one release. */
export interface Terms {
  name: string;
  directory: string;
  idleTimeout: number;
  startTimeout: number;
  /** Where to look for this package if the service's module cannot see it. */
  home: string | undefined;
}

/** What the bootstrap leaves for `addService`, which may be of another release, so no member may change or go. */
export interface Launch {
  readonly name: string;
  readonly directory: string;
  readonly idleTimeout: number;
  /** Resolves when the starter has become a client, or gone. */
  readonly released: Promise<void>;
  /** Tells the starter that the service can be reached. */
  ready(): void;
}

// The default export is added by the copy of this package that the module itself loads, in the way that it loads it.
const BOOTSTRAP = `
import { writeSync } from 'node:fs';
import { createRequire } from 'node:module';
import { Socket } from 'node:net';
import { pathToFileURL } from 'node:url';
import { isMainThread } from 'node:worker_threads';
if (isMainThread && process.env.${LAUNCH_VARIABLE}) {
  delete process.env.${LAUNCH_VARIABLE};
  process.execArgv.pop();
  const key = Symbol.for('${LAUNCH_KEY}');
  const line = new Socket({ fd: ${REPORT_FD} }).on('error', () => line.destroy()).setEncoding('utf8');
  line.write('${BEGUN}');
  const released = new Promise((resolve) => line.on('close', resolve));
  const { name, directory, idleTimeout, startTimeout, home } = await new Promise((resolve) => {
    let terms = '';
    line.on('data', (text) => (terms += text).endsWith('\\n') && resolve(JSON.parse(terms)));
  });
  line.unref();
  const report = (value) => {
    try { if (!line.destroyed) writeSync(${REPORT_FD}, JSON.stringify(value) + '\\n'); } catch { /* The starter is gone. */ }
  };
  let deadline;
  let started = false;
  const ready = () => { started = true; clearTimeout(deadline); report(null); };
  globalThis[key] = { name, directory, idleTimeout: idleTimeout ?? Infinity, released, ready };
  released.then(() => {
    if (globalThis[key]) process.exit(1);
    if (!started) deadline = setTimeout(() => process.exit(1), Math.min(startTimeout ?? Infinity, 2 ** 30)).unref();
  });
  const text = (value) => (typeof value === 'string' ? value.slice(0, 4000) : undefined);
  const describe = (error, depth) => {
    const { name, message = error, code, stack, cause } = Object(error);
    const inner = cause === undefined || depth === 0 ? undefined : describe(cause, depth - 1);
    return { name: text(name), message: text(message), code: text(code), stack: text(stack), cause: inner };
  };
  process.on('uncaughtExceptionMonitor', (error) => {
    if (process.listenerCount('uncaughtException') === 0) report(describe(error, 3));
  });

  const path = process.argv[1];
  const addDefaultExport = async () => {
    const { default: exported } = await import(pathToFileURL(path).href);
    const served = exported?.__esModule ? exported.default : exported;
    const members = Object(served?.prototype ?? served);
    if (!globalThis[key] || !['onBind', 'transact', 'getBinder'].some((member) => member in members)) return;
    const require = createRequire(createRequire(path).resolve(path));
    let entry;
    try { entry = require.resolve('loopwire/node'); } catch (error) {
      if (!home) throw error;
      entry = createRequire(home).resolve('loopwire/node');
    }
    const commonJs = require.resolve(path) in require.cache;
    const { ServiceManager } = commonJs ? require(entry) : await import(pathToFileURL(entry).href);
    await new ServiceManager({ directory }).addService(name, served);
  };
  // Later, so that Node has begun to load the module as its main one.
  setImmediate(() => addDefaultExport().catch((error) => process.nextTick(() => { throw error; })));
}`;

/** The last option of a service's Node. It is inline so that it still works when this package is bundled. */
export function bootstrapArgument(): string {
  return `--import=data:text/javascript;base64,${Buffer.from(BOOTSTRAP).toString('base64')}`;
}

/** If a client started this process to serve `name` in `directory`, gives the launch, once. */
export function claimLaunch(directory: string, name: string): Launch | undefined {
  const global = globalThis as Record<symbol, Launch | undefined>;
  const launch = global[Symbol.for(LAUNCH_KEY)];
  if (launch?.name !== name || realpathSync(launch.directory) !== realpathSync(directory)) return undefined;
  global[Symbol.for(LAUNCH_KEY)] = undefined;
  return launch;
}
