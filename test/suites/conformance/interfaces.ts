import { afterAll, beforeAll } from 'vitest';
import { Calls, References, Streams } from '../../fixtures/conformance/interfaces.js';
import { callTests } from './interfaces/calls.js';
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
    };
  };
  const service = {};
  beforeAll(async () => void Object.assign(service, await connect()));
  afterAll(() => service.stop());

  callTests(service);
  referenceTests(service);
  signalTests(service);
  streamTests(service);
  if (!local) sessionTests(connect);
}
