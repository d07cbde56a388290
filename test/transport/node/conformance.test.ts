import { spawnService } from 'loopwire/node';
import { describe } from 'vitest';
import { messengerSuite } from '../../suites/conformance/messengers.js';

describe('a child process', () => {
  messengerSuite(async () => {
    const session = await spawnService(new URL('../../fixtures/node/messengers.js', import.meta.url));
    return {
      root: session.root,
      session,
      stop: () => session.close(),
      kill: () => process.kill(session.caller.pid, 'SIGKILL'),
    };
  });
});
