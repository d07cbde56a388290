import { isInstance } from '../../base/builtins.js';
import { type Caller, swapCaller } from '../../base/caller.js';
import { checkType } from '../../base/checks.js';
import { SecurityError, UnsupportedOperationError } from '../../base/errors.js';
import { toError } from '../../base/warning.js';
import type { Intent } from '../intent/intent.js';
import type { HubSettings } from './hub-options.js';

/** A sender or a receiver, and the permission that it asks of the other. */
export interface Participant {
  readonly caller: Caller;
  readonly permission: string | null;
}

/** Runs a user's check. During it, `Binder.getCaller()` returns `caller`. */
function runCheck<Subject>(
  check: (caller: Caller, subject: Subject) => unknown,
  caller: Caller,
  subject: Subject,
): boolean {
  const outer = swapCaller(caller);
  try {
    const verdict = check(caller, subject);
    if (!isInstance(verdict, Promise)) return verdict === true;
    verdict.catch(() => false);
    throw new SecurityError("A hub's checks must return true or false at once, not a promise.");
  } finally {
    swapCaller(outer);
  }
}

/** Decides who may do what on a hub. Every `Caller` here comes from a transport, never from a peer's own claim. */
export class AccessPolicy {
  readonly #settings: HubSettings;
  readonly #warn: (warning: Error) => void;
  /** Ids for peers with no uid or principal. Such a peer is known only by its session's `Caller` object. */
  readonly #anonymousIds = new WeakMap<Caller, number>();
  #lastAnonymousId = 0;

  constructor(settings: HubSettings, warn: (warning: Error) => void) {
    this.#settings = settings;
    this.#warn = warn;
  }

  /** Throws unless `caller` may send `intent`. */
  checkSender(caller: Caller, intent: Intent): void {
    const { canSend } = this.#settings;
    if (canSend && !runCheck(canSend, caller, intent))
      throw new SecurityError(`The hub's canSend does not let this caller send ${intent.toString()}.`);
  }

  /** Pairs `caller` with the `permission` that it requires. Throws if the hub cannot check permissions. */
  participant(caller: Caller, permission: string | null): Participant {
    if (permission === null) return { caller, permission };
    checkType(permission, 'string', 'A permission');
    if (this.#settings.hasPermission) return { caller, permission };
    throw new UnsupportedOperationError(
      `The hub cannot tell who has the permission ${permission}. Give it hasPermission.`,
    );
  }

  /** Whether `receiver` may get `intent`. A check that throws refuses this receiver only, and causes a warning. */
  allows(sender: Participant, intent: Intent, receiver: Participant): boolean {
    const { canReceive, hasPermission } = this.#settings;
    try {
      if (sender.permission !== null && !runCheck(hasPermission!, receiver.caller, sender.permission))
        return false;
      if (receiver.permission !== null && !runCheck(hasPermission!, sender.caller, receiver.permission))
        return false;
      return !canReceive || runCheck(canReceive, receiver.caller, intent);
    } catch (error) {
      this.#warn(toError(error));
      return false;
    }
  }

  /** A string that is equal for callers that count as the same creator of PendingIntents. */
  identify(caller: Caller): string {
    const { identify, canSend, hasPermission } = this.#settings;
    if (identify) return checkType(identify(caller), 'string', 'The result of identify');
    const { uid, pid, principal } = caller;
    const named = typeof principal === 'string' || typeof principal === 'number';
    if (named || (principal === undefined && uid >= 0))
      return JSON.stringify([uid, principal, canSend || hasPermission ? pid : null]);
    if (!this.#anonymousIds.has(caller)) this.#anonymousIds.set(caller, ++this.#lastAnonymousId);
    return String(this.#anonymousIds.get(caller));
  }
}
