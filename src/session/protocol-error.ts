import { RemoteError } from '../base/errors.js';

/** The peer broke the protocol, which ends its session. `fault` continues "The peer …". */
export function protocolError(fault: string): RemoteError {
  return new RemoteError(`The peer ${fault}.`, { code: 'PROTOCOL_ERROR' });
}
