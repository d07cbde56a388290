// What the processes that share a directory say to each other. They may be of different releases, so a method may be
// added here, but none may change or go.

import { defineInterface, type RemoteInterface } from '../../interface/define-interface.js';
import type { IBinder } from '../../parcel/parcel.js';
import type { Intent } from '../intent/intent.js';

/** The root of a service's socket. A visit is a number that the client chooses; all end with the session. */
export interface ServiceHost {
  /** The service's binder, or null while it starts or stops. Does not keep it running. */
  get(): Promise<IBinder | null>;
  /** Keeps the service running until `leave`. Resolves once it is created. One that is stopping closes the session. */
  enter(visit: number): Promise<void>;
  /** Makes a visitor a bound client. */
  bind(visit: number): Promise<IBinder | null>;
  leave(visit: number): void;
  start(intent: Intent | null): Promise<void>;
  /** Whether the service had been started. */
  stop(): Promise<boolean>;
}

/** The root of a name's lock. */
export interface ServiceStart {
  /** Settles as the start does. */
  wait(): Promise<void>;
}

let defined: { Host: RemoteInterface<ServiceHost>; Start: RemoteInterface<ServiceStart> } | undefined;

/** The two interfaces, defined on first use. */
export function protocol(): NonNullable<typeof defined> {
  return (defined ??= {
    Host: defineInterface<ServiceHost>('loopwire.ServiceHost', {
      get: 'call',
      enter: 'call',
      bind: 'call',
      leave: 'oneway',
      start: 'call',
      stop: 'call',
    }),
    Start: defineInterface<ServiceStart>('loopwire.ServiceStart', { wait: 'call' }),
  });
}
