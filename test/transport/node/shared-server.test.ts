import http from 'node:http';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { temporaryFolder } from '../../support/processes.js';
import { secondClient, sharedServerSuite, TOLD_FULL } from './shared-server.js';

describe("a listener on the user's HTTP server", () => {
  sharedServerSuite(http, 'ws');
});

it.each(['unix', 'tcp', 'ws'])('a full listener tells its client so: %s', async (scheme) => {
  const address = scheme === 'unix' ? join(temporaryFolder(), 's') : `${scheme}://127.0.0.1:0`;
  expect(await secondClient(address)).toEqual(TOLD_FULL);
});
