import { wrap } from 'loopwire';
import { afterAll, beforeAll, describe } from 'vitest';
import { Calls, References, Streams } from '../../fixtures/conformance/interfaces.js';
import { callTests } from './interfaces/calls.js';
import { exposedTests } from './interfaces/exposed.js';
import { referenceTests } from './interfaces/references.js';
import { sessionTests } from './interfaces/sessions.js';
import { signalTests } from './interfaces/signals.js';
import { streamTests } from './interfaces/streams.js';

/**
 * What holds for interfaces on every binder. `start()` resolves to `{ root, session?, stop, kill? }` for a new service
 * whose root is `createRoot()` of the fixture. `kill()` ends it, or its link, without a goodbye. With `local`, the
 * tests that need a session are left out.
 */
export function interfaceSuite(start, { local = false } = {}) {
  const connect = async () => {
    const service = await start();
    const { root } = service;
    return {
      ...service,
      calls: Calls.asInterface(root),
      references: References.asInterface(root),
      streams: Streams.asInterface(root),
      wrapped: wrap(root),
    };
  };
  const service = { withOptions: (options) => References.asInterface(service.root, options) };
  beforeAll(async () => void Object.assign(service, await connect()));
  afterAll(() => service.stop());

  callTests(service);
  referenceTests(service);
  signalTests(service);
  streamTests(service);
  describe('through wrap', () => {
    const wrapped = { withOptions: (options) => wrap(service.root, options) };
    beforeAll(() => void Object.assign(wrapped, { references: service.wrapped, streams: service.wrapped }));
    signalTests(wrapped);
    streamTests(wrapped);
    exposedTests(service, local);
  });
  if (!local) sessionTests(connect);
}
