import { isInstance } from '../../base/builtins.js';
import { type Caller, swapCaller } from '../../base/caller.js';
import { checkType } from '../../base/checks.js';
import { SecurityError, UnsupportedOperationError } from '../../base/errors.js';
import { toError } from '../../base/warning.js';
import type { Intent } from '../intent/intent.js';
import type { Settings } from './options.js';

/** A sender or a receiver, and the permission that it asks of the other. */
export interface Party {
  readonly caller: Caller;
  readonly permission: string | null;
}

/** Asks a check, in which `Binder.getCaller()` names the same party as its argument. */
function ask<Subject>(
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

/** Who may do what on a hub. Every caller here is one that a transport has named. */
export class Policy {
  readonly #settings: Settings;
  readonly #warn: (warning: Error) => void;
  /** A session has one `Caller` for all its life, which is all that is known of some peers. */
  readonly #strangers = new WeakMap<Caller, number>();
  #lastStranger = 0;

  constructor(settings: Settings, warn: (warning: Error) => void) {
    this.#settings = settings;
    this.#warn = warn;
  }

  /** Throws unless `caller` may send `intent`. */
  checkSender(caller: Caller, intent: Intent): void {
    const { canSend } = this.#settings;
    if (canSend && !ask(canSend, caller, intent))
      throw new SecurityError(`The hub's canSend does not let this caller send ${intent.toString()}.`);
  }

  /** `caller` as a party that asks for `permission`. Throws if the hub could not tell who has it. */
  partyOf(caller: Caller, permission: string | null): Party {
    if (permission === null) return { caller, permission };
    checkType(permission, 'string', 'A permission');
    if (this.#settings.hasPermission) return { caller, permission };
    throw new UnsupportedOperationError(
      `The hub cannot tell who has the permission ${permission}. Give it hasPermission.`,
    );
  }

  /** Whether `intent` may pass. A check that throws refuses this one receiver, and is a warning. */
  allows(sender: Party, intent: Intent, receiver: Party): boolean {
    const { canReceive, hasPermission } = this.#settings;
    try {
      if (sender.permission !== null && !ask(hasPermission!, receiver.caller, sender.permission))
        return false;
      if (receiver.permission !== null && !ask(hasPermission!, sender.caller, receiver.permission))
        return false;
      return !canReceive || ask(canReceive, receiver.caller, intent);
    } catch (error) {
      this.#warn(toError(error));
      return false;
    }
  }

  /** The same text for callers that count as one creator of PendingIntents. */
  identify(caller: Caller): string {
    const { identify, canSend, hasPermission } = this.#settings;
    if (identify) return checkType(identify(caller), 'string', 'The result of identify');
    const { uid, pid, principal } = caller;
    const named = typeof principal === 'string' || typeof principal === 'number';
    if (named || (principal === undefined && uid >= 0))
      return JSON.stringify([uid, principal, canSend || hasPermission ? pid : null]);
    if (!this.#strangers.has(caller)) this.#strangers.set(caller, ++this.#lastStranger);
    return String(this.#strangers.get(caller));
  }
}
