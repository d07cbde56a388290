import https from 'node:https';
import { describe, expect, it } from 'vitest';
import { secondClient, sharedServerSuite, TOLD_FULL } from '../../transport/node/shared-server.js';
import { makeCertificates } from './certificates.js';

const { ca, server } = makeCertificates();

describe("a listener on the user's HTTPS server", () => {
  sharedServerSuite(https, 'wss', { server, client: { ca } });
});

it.each(['tls', 'wss'])('a full listener tells its client so: %s', async (scheme) => {
  expect(await secondClient(`${scheme}://127.0.0.1:0`, { tls: server }, { ca })).toEqual(TOLD_FULL);
});
