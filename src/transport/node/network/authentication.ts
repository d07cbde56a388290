import { createHash, timingSafeEqual, type X509Certificate } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import type { TlsOptions, TLSSocket } from 'node:tls';
import { IllegalArgumentError, SecurityError } from '../../../base/errors.js';
import { toError } from '../../../base/warning.js';
import type { Offer } from '../../../session/open.js';
import type { Credentials, ListenOptions } from '../options.js';

/** Gives the check for one client, or undefined if every client is let in. */
export type Authenticator = (socket: Socket, request?: IncomingMessage) => Offer['authenticate'];

/** The settings of a TLS server that bear on who is let in. */
export type CertificatePolicy = Pick<TlsOptions, 'requestCert' | 'rejectUnauthorized' | 'ca'>;

/** As `authenticatorOf`, but throws if anyone could connect and the user has not said that this is meant. */
export function networkAuthenticatorOf(options: ListenOptions, tls: CertificatePolicy = {}): Authenticator {
  const { token, authenticate, insecure } = options;
  if (tls.requestCert && !tls.ca) {
    throw new IllegalArgumentError(
      'requestCert needs ca, the authority that signs your clients. Without it, any public certificate would do.',
    );
  }
  const demandsCertificate = Boolean(tls.requestCert) && tls.rejectUnauthorized !== false;
  if (token === undefined && authenticate === undefined && !demandsCertificate && insecure !== true) {
    throw new SecurityError(
      'A network listener needs a token, an authenticate function or client certificates (tls.requestCert). To let anyone in, pass insecure: true.',
    );
  }
  return authenticatorOf(options, demandsCertificate);
}

/** A client must pass each check that is set: the certificate, the token, and then the user's own. */
export function authenticatorOf(
  { token, authenticate }: ListenOptions,
  demandsCertificate = false,
): Authenticator {
  if (token !== undefined && (typeof token !== 'string' || token === '')) {
    throw new IllegalArgumentError('The token must be a string that is not empty.');
  }
  if (authenticate !== undefined && typeof authenticate !== 'function') {
    throw new IllegalArgumentError('authenticate must be a function from credentials to a principal.');
  }
  if (token === undefined && !authenticate && !demandsCertificate) return () => undefined;

  return (socket, request) => {
    const address = socket.remoteAddress;
    const certificate = verifiedCertificate(socket);
    return async (offered) => {
      if (demandsCertificate && !certificate) throw refusal(address, 'it has no trusted certificate');
      if (token !== undefined && !tokensMatch(offered ?? '', token)) {
        throw refusal(address, offered === undefined ? 'it sent no token' : 'its token is wrong');
      }
      if (!authenticate) return certificate ? nameOf(certificate) : 'token';
      return runAuthenticate(authenticate, { token: offered, address, certificate, request });
    };
  };
}

/** The warning for a client that was not let in. */
export function refusal(address: string | undefined, why: string, options?: ErrorOptions): SecurityError {
  return new SecurityError(`A client${address ? ` at ${address}` : ''} was refused: ${why}.`, options);
}

/** The error of a client whose server ended the connection after the TLS handshake, before it had sent a byte. */
export function tlsRefusal(cause: unknown): SecurityError {
  const { reason = 'it closed the connection' } = Object(cause) as { reason?: string };
  return new SecurityError(
    `The server refused this client after the TLS handshake: ${reason}. If it asks for client certificates, pass one that it trusts: { tls: { key, cert } }.`,
    { cause },
  );
}

async function runAuthenticate(
  authenticate: (credentials: Credentials) => unknown,
  credentials: Credentials,
): Promise<unknown> {
  let principal;
  try {
    principal = await authenticate(credentials);
  } catch (cause) {
    throw refusal(credentials.address, `authenticate threw "${toError(cause).message}"`, { cause });
  }
  if (!principal) throw refusal(credentials.address, 'authenticate gave no principal');
  return principal;
}

/** `authorized` alone is not enough: it is also true for a resumed TLS 1.3 session that never had a certificate. */
function verifiedCertificate(socket: Socket): X509Certificate | undefined {
  const secure = socket as Partial<TLSSocket>;
  return secure.authorized ? secure.getPeerX509Certificate?.() : undefined;
}

function nameOf(certificate: X509Certificate): string {
  const commonName: unknown = certificate.toLegacyObject().subject?.CN;
  return typeof commonName === 'string' ? commonName : certificate.fingerprint256;
}

/** Compares digests, so that the time taken reveals neither the content nor the length. */
function tokensMatch(offered: string, expected: string): boolean {
  const digest = (text: string): Buffer => createHash('sha256').update(text, 'utf16le').digest();
  return timingSafeEqual(digest(offered), digest(expected));
}
