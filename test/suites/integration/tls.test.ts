import { once } from 'node:events';
import { createServer } from 'node:https';
import { connect as connectSecurely } from 'node:tls';
import { SecurityError, TimeoutError } from 'loopwire';
import { connect, listen } from 'loopwire/node';
import { describe, expect, it, onTestFinished } from 'vitest';
import { echoBinder } from '../../support/binders.js';
import { next } from '../../support/messages.js';
import { echo, principalBinder, rawClient, startServer } from '../../transport/calls.js';
import { describeNetwork } from '../../transport/suites.js';
import { makeCertificates } from './certificates.js';

const { ca, server: identity, ada, stranger } = makeCertificates();
const MUTUAL = { ...identity, ca, requestCert: true };

describe.each(['tls', 'wss'])('%s://', (scheme) => {
  const ANY_PORT = `${scheme}://127.0.0.1:0`;

  describeNetwork(ANY_PORT, { server: { tls: MUTUAL }, client: { tls: { ca, ...ada } } });

  it("makes the name in a client's certificate its principal", async () => {
    const { address } = await startServer(ANY_PORT, { tls: MUTUAL }, principalBinder());
    expect(await echo(await connect(address, { tls: { ca, ...ada } }))).toBe('ada');
  });

  it.each([
    ['no certificate', {}],
    ['one that another has signed', stranger],
  ])('refuses a client with %s', async (_, certificate) => {
    const server = await startServer(ANY_PORT, { tls: MUTUAL });
    await expect(connect(server.address, { tls: { ca, ...certificate } })).rejects.toThrow(SecurityError);
    await expect.poll(() => server.warnings).toEqual([expect.any(SecurityError)]);
  });

  it('asks for the token too, if there is one', async () => {
    const { address } = await startServer(ANY_PORT, { tls: MUTUAL, token: 'secret' }, principalBinder());
    const tls = { ca, ...ada };
    await expect(connect(address, { tls, token: 'wrong' })).rejects.toThrow(/Authentication failed/);
    expect(await echo(await connect(address, { tls, token: 'secret' }))).toBe('ada');
  });

  it('does not count encryption, or an optional certificate, as authentication', async () => {
    for (const tls of [identity, { ...identity, ca }, { ...MUTUAL, rejectUnauthorized: false }]) {
      await expect(listen(ANY_PORT, echoBinder(), { tls })).rejects.toThrow(/insecure: true/);
    }
    await expect(listen(ANY_PORT, echoBinder(), { tls: { ...MUTUAL, ca: undefined } })).rejects.toThrow(
      /needs ca/,
    );
  });

  it('shows authenticate only a certificate that is trusted', async () => {
    const authenticate = ({ certificate }) => certificate?.subject ?? 'a guest';
    const tls = { ...MUTUAL, rejectUnauthorized: false };
    const { address } = await startServer(ANY_PORT, { tls, authenticate }, principalBinder());
    const who = async (certificate) => echo(await connect(address, { tls: { ca, ...certificate } }));
    expect([await who(ada), await who(stranger), await who({})]).toEqual(['CN=ada', 'a guest', 'a guest']);

    const guest = connectSecurely({ host: '127.0.0.1', port: Number(new URL(address).port), ca });
    const session = await next(guest.resume(), 'session');
    guest.destroy();
    expect(await who({ session })).toBe('a guest');
  });

  it('sends its token to no server that it does not trust', async () => {
    const server = await startServer(ANY_PORT, { tls: identity, token: 'secret' });
    await expect(connect(server.address, { token: 'secret' })).rejects.toMatchObject({
      code: 'UNABLE_TO_VERIFY_LEAF_SIGNATURE',
    });
    const misnamed = await startServer(ANY_PORT, { tls: ada, token: 'secret' });
    await expect(connect(misnamed.address, { token: 'secret', tls: { ca } })).rejects.toMatchObject({
      code: 'ERR_TLS_CERT_ALTNAME_INVALID',
    });
    expect(await echo(await connect(server.address, { token: 'secret', tls: { ca } }), 1)).toBe(1);
  });

  it('drops a client that stalls in the TLS handshake, and keeps one that has finished', async () => {
    const server = await startServer(ANY_PORT, { tls: MUTUAL, handshakeTimeout: 1000 });
    const session = await connect(server.address, { tls: { ca, ...ada } });
    const { socket, closed } = await rawClient(server);
    socket.write(Uint8Array.of(0x16, 3, 1));
    await closed;
    expect(server.warnings).toEqual([expect.any(TimeoutError)]);
    expect(await echo(session, 1)).toBe(1);
  });
});

it("takes the client certificates of the user's own https server", async () => {
  const server = createServer(MUTUAL);
  onTestFinished(() => void server.close());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { address } = await startServer('wss://127.0.0.1/bus', { server }, principalBinder());
  expect(await echo(await connect(address, { tls: { ca, ...ada } }))).toBe('ada');
});
