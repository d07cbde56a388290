import type { IncomingMessage } from 'node:http';
import { isIP } from 'node:net';
import { IllegalArgumentError } from '../../../base/errors.js';
import { isOrigin } from '../../web/ports.js';
import type { ListenOptions } from '../options.js';
import { hostAndPortOf } from './network-server.js';

/** Returns the test of whether a page of `origin` may connect to the listener at `url`. */
export function originCheckOf(
  url: URL,
  { origins }: ListenOptions,
): (origin: string, request: IncomingMessage) => boolean {
  if (origins === undefined) return (origin, request) => isOwnOrigin(origin, request, url);
  // Not merely truthy: the promise of an async function would let every page in.
  if (typeof origins === 'function') return (origin) => (origins(origin) as unknown) === true;
  if (!Array.isArray(origins) || !origins.every(isOrigin)) {
    throw new IllegalArgumentError(
      "origins is a list of exact origins, such as ['https://example.com'], with no path or wildcard, or a function.",
    );
  }
  const allowed = new Set(origins);
  return (origin) => allowed.has(origin);
}

function isOwnOrigin(origin: string, { headers, socket }: IncomingMessage, url: URL): boolean {
  const secure = 'encrypted' in socket;
  if (!URL.canParse(origin) || origin !== `${secure ? 'https' : 'http'}://${headers.host}`) return false;
  // Anyone can point a name of theirs at this machine. Without TLS, only a name that is known to be ours counts.
  const page = new URL(origin);
  return (
    secure || isIP(hostAndPortOf(page).host) !== 0 || ['localhost', url.hostname].includes(page.hostname)
  );
}
