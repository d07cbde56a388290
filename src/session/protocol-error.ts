import { RemoteError } from '../base/errors.js';

/** The error for a peer that broke the protocol, which ends its session. `fault` continues "The peer …". */
export function protocolError(fault: string): RemoteError {
  return new RemoteError(`The peer ${fault}.`, { code: 'PROTOCOL_ERROR' });
}

export function truncatedFrame(): RemoteError {
  return protocolError('sent a frame that is too short for its command');
}

export function unknownCommand(command: number): RemoteError {
  return protocolError(`sent the unknown command 0x${command.toString(16)}`);
}
