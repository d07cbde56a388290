import { connect, listen } from 'loopwire/node';
import { describe } from 'vitest';
import { interfaceSuite } from '../suites/conformance/interfaces.js';
import { messengerSuite } from '../suites/conformance/messengers.js';
import * as interfaces from '../fixtures/conformance/interfaces.js';
import * as messengers from '../fixtures/conformance/messengers.js';
import { next } from '../support/messages.js';
import { startRelay } from './relay.js';

const SUITES = [
  { name: 'messengers', run: messengerSuite, createRoot: messengers.createRoot },
  { name: 'interfaces', run: interfaceSuite, createRoot: interfaces.createRoot },
];

/**
 * Runs every conformance suite over one transport. `start({ name, createRoot })` resolves to `{ session, kill }`, and
 * may add a `cleanUp`.
 */
export function describeTransport(title, start) {
  describe.each(SUITES)(`$name over ${title}`, (suite) => {
    suite.run(async () => {
      const { session, kill, cleanUp } = await start(suite);
      return { root: session.root, session, kill, stop: () => session.close().then(cleanUp) };
    });
  });
}

/** The next Worker that this thread starts. */
export function nextWorker() {
  return next(process, 'worker');
}

/** As `describeTransport`, for a listener at `address`. A relay in between stands for the network that breaks. */
export function describeNetwork(
  address,
  options = { server: { token: 'secret' }, client: { token: 'secret' } },
) {
  describeTransport(address.split(':')[0], async (suite) => {
    const server = await listen(address, suite.createRoot(), { sendStacks: true, ...options.server });
    const relay = await startRelay(server.address);
    const session = await connect(relay.address, options.client);
    return { session, kill: relay.cut, cleanUp: () => server.close().then(relay.cut) };
  });
}
