import type { SessionOptions } from '../../../session/settings.js';
import { BEGUN } from './interrupted-spawn.js';

/** A child's descriptor for its session. */
export const SESSION_FD = 3;
/** A child's descriptor that ends when its parent does, and on which it reports the error that ends it. */
export const LIFELINE_FD = 4;

/** The variable in which a parent passes `ServiceTerms`, as JSON. */
export const TERMS_VARIABLE = 'LOOPWIRE_SERVICE';
/** Where the guard leaves them for `serve`, which may belong to another copy of this package. */
export const TERMS_KEY = 'loopwire.service';

/** What a parent tells its service before it starts. */
export interface ServiceTerms {
  /** The parent's limits, which are the service's defaults. */
  options: SessionOptions;
  exitTimeout: number;
  /** The parent's pid. */
  parent: number;
}

/** What a service has beyond its `exitTimeout` before it is killed. */
export const KILL_DELAY = 500;

// A thread of its own, so that a child that is stuck in a loop still ends with its parent. Outside Windows the child
// leads a process group that the terminal's signals do not reach, so an orphan ends the rest of that group too.
const WATCHDOG = `
const { Socket } = process.getBuiltinModule('net');
const { workerData } = process.getBuiltinModule('worker_threads');
const target = process.platform === 'win32' ? process.pid : -process.pid;
const kill = () => setTimeout(() => process.kill(target, 'SIGKILL'), workerData);
new Socket({ fd: ${LIFELINE_FD}, allowHalfOpen: true }).on('end', kill).on('error', kill).resume();`;

const GUARD = `
import { writeSync } from 'node:fs';
import { Worker } from 'node:worker_threads';
const terms = JSON.parse(process.env.${TERMS_VARIABLE} ?? 'null');
if (terms) {
  delete process.env.${TERMS_VARIABLE};
  process.execArgv.shift();
  try { writeSync(${LIFELINE_FD}, '${BEGUN}'); } catch { /* The parent is gone, which the watchdog finds too. */ }
  globalThis[Symbol.for('${TERMS_KEY}')] = terms;
  const workerData = terms.exitTimeout + ${KILL_DELAY};
  new Worker(${JSON.stringify(WATCHDOG)}, { eval: true, execArgv: [], env: {}, workerData }).unref();
  process.on('exit', () => {
    if (process.ppid === terms.parent || process.platform === 'win32') return;
    process.on('SIGHUP', () => {}).kill(-process.pid, 'SIGHUP');
  });
  process.on('uncaughtExceptionMonitor', (error) => {
    if (process.listenerCount('uncaughtException') > 0) return;
    const text = (value) => (typeof value === 'string' ? value.slice(0, 4000) : undefined);
    const { name, message = error, code, stack } = Object(error);
    const report = { name: text(name), message: text(message), code: text(code), stack: text(stack) };
    try { writeSync(${LIFELINE_FD}, JSON.stringify(report)); } catch { /* The parent is gone. Node prints the error. */ }
  });
}`;

/**
 * The first argument of a service's Node. It runs before the service's own module, so it also sees an import that
 * fails. It is inline so that it still works when this package is bundled.
 */
export function guardArgument(): string {
  return `--import=data:text/javascript;base64,${Buffer.from(GUARD).toString('base64')}`;
}
