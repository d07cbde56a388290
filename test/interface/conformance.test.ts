import { spawnService } from 'loopwire/node';
import { describe } from 'vitest';
import { createRoot } from '../fixtures/conformance/interfaces.js';
import { interfaceSuite } from '../suites/conformance/interfaces.js';

describe('on a local binder', () => {
  interfaceSuite(async () => ({ root: createRoot(), stop() {} }), { local: true });
});

describe('across processes', () => {
  interfaceSuite(async () => {
    const session = await spawnService(new URL('../fixtures/channel/service.js', import.meta.url));
    return {
      root: session.root,
      session,
      stop: () => session.close(),
      kill: () => process.kill(session.caller.pid, 'SIGKILL'),
    };
  });
});
