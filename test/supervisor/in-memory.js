import { createPool, keepConnected } from 'loopwire';
import { createSessionPair } from 'loopwire/testing';
import { onTestFinished } from 'vitest';
import { createJobs, Jobs } from '../fixtures/pool/jobs.js';

/** An open function for sessions in this thread. Each serves the jobs, with its index in `pairs` as its id. */
export function memoryOpener(createRoot = (id, crash) => createJobs(id, crash)) {
  const pairs = [];
  let opened = 0;
  async function open() {
    const id = opened++;
    pairs[id] = await createSessionPair(createRoot(id, () => new Promise(() => pairs[id].line.cut())));
    return pairs[id].client;
  }
  return Object.assign(open, { pairs });
}

function observe(owner) {
  const warnings = [];
  owner.on('warning', (warning) => warnings.push(warning));
  onTestFinished(() => owner.close({ timeout: 0 }));
  return { jobs: Jobs.asInterface(owner.root), warnings };
}

/** A pool that is closed when the test ends, with a proxy and its warnings. */
export function startPool(open, options) {
  const pool = createPool(open, { size: 1, restartDelay: 1, ...options });
  return { pool, ...observe(pool) };
}

/** The same for a kept connection. */
export function startLink(open, options) {
  const link = keepConnected(open, { restartDelay: 1, ...options });
  return { link, ...observe(link) };
}

/** Calls `hold`. `started` resolves to the id of the session that runs it, and `finish()` lets it return. */
export function hold(jobs) {
  let start, finish;
  const started = new Promise((resolve) => (start = resolve));
  const gate = new Promise((resolve) => (finish = resolve));
  const result = jobs.hold((id) => (start(id), gate));
  return {
    started,
    finish,
    result,
    error: result.then(
      () => undefined,
      (error) => error,
    ),
  };
}

/** The arguments of the next event `name`. */
export const nextEvent = (emitter, name) => new Promise((resolve) => emitter.once(name, resolve));
