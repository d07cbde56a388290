import { SecurityError } from '../../../base/errors.js';

/** The error of a client whose server ended the connection after the TLS handshake, before it had sent a byte. */
export function tlsRefusal(cause: unknown): SecurityError {
  const { reason = 'it closed the connection' } = Object(cause) as { reason?: string };
  return new SecurityError(
    `The server refused this client after the TLS handshake: ${reason}. If it asks for client certificates, pass one that it trusts: { tls: { key, cert } }.`,
    { cause },
  );
}
