import { waitFor } from '../base/wait.js';
import type { AbstractBinder } from '../binder/abstract-binder.js';
import { type Session, sessionClosed } from '../session/session.js';

/** Resolves to the reason of the first of `binders` to die, or of the end of `session`. Rejects if `signal` aborts. */
export function lossOf(binders: AbstractBinder[], signal: AbortSignal, session?: Session): Promise<Error> {
  let watches: (() => void)[] = [];
  return waitFor<Error>({ signal }, 'The connection', (resolve) => {
    const death = binders.find((binder) => binder.death)?.death;
    if (death) return resolve(death);
    watches = binders.map((binder) => binder.watchDeath(resolve));
    void session?.finished.then((reason) => resolve(reason ?? sessionClosed()));
  }).finally(() => watches.forEach((stop) => stop()));
}
