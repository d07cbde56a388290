import { type Caller, localCaller } from '../../base/caller.js';
import { checkType, mismatch, toInt } from '../../base/checks.js';
import { IllegalArgumentError, SecurityError, UnsupportedOperationError } from '../../base/errors.js';
import { registerArguments } from '../../channel/channel-arguments.js';
import { Message } from '../../message/message.js';
import { BinderPipe } from '../../pipe/binder-pipe.js';
import { checkIntent, Intent } from '../intent/intent.js';
import { weigh } from '../weigh.js';
import { type BroadcastQueue, checkBroadcast } from './broadcast-queue.js';
import { Budget } from './budget.js';
import { CANCEL_CURRENT, IMMUTABLE, MUTABLE, NO_CREATE, ONE_SHOT, UPDATE_CURRENT } from './flags.js';
import type { Settings } from './options.js';
import type { Policy } from './policy.js';
import { type Finished, type Plan, toResult } from './protocol.js';

/** One PendingIntent, as its hub knows it. */
export interface Grant {
  readonly secret: string;
  /** What makes two requests ask for the same PendingIntent. */
  readonly key: string;
  readonly identity: string;
  readonly creator: Caller;
  readonly plan: Plan;
  readonly bytes: number;
}

/** How long a channel call waits for its service to come. */
const BIND_TIMEOUT = 30_000;

/** 128 random bits. `randomUUID` is missing from pages that are not served securely. */
export function randomText(): string {
  return Array.from(crypto.getRandomValues(new Uint8Array(16)), (byte) =>
    byte.toString(16).padStart(2, '0'),
  ).join('');
}

/** The part of a hub that keeps PendingIntents, and carries them out as their creators. */
export class PendingIntentRegistry {
  readonly #settings: Settings;
  readonly #policy: Policy;
  readonly #switchboard: BroadcastQueue;
  readonly #closing: AbortSignal;
  readonly #budget: Budget;
  readonly #bySecret = new Map<string, Grant>();
  readonly #byKey = new Map<string, Grant>();

  constructor(settings: Settings, policy: Policy, switchboard: BroadcastQueue, closing: AbortSignal) {
    this.#settings = settings;
    this.#policy = policy;
    this.#switchboard = switchboard;
    this.#closing = closing;
    this.#budget = new Budget(settings.maxHeldBytes, 'PendingIntents', 'Cancel some, or make them one-shot.');
  }

  /** Finds, makes, updates or replaces a PendingIntent, as the plan's flags say. */
  issue(creator: Caller, { kind, requestCode, intent, flags, autoCreate }: Plan): Grant | undefined {
    const plan = { kind, requestCode, intent, flags, autoCreate };
    this.#checkPlan(creator, plan);
    const identity = this.#policy.identify(creator);
    const lasting = flags & ~(NO_CREATE | CANCEL_CURRENT | UPDATE_CURRENT | IMMUTABLE);
    const key = JSON.stringify([identity, kind, requestCode, lasting, intent.filterKey]);
    const current = this.#byKey.get(key);
    const kept = flags & CANCEL_CURRENT ? undefined : current;
    if (kept && !(flags & UPDATE_CURRENT)) return kept;
    if (!kept && flags & NO_CREATE) {
      if (current) this.#remove(current);
      return undefined;
    }
    const bytes = weigh([key, plan], 'intent');
    this.#budget.spend(bytes - (current?.bytes ?? 0));
    if (current) this.#bySecret.delete(current.secret);
    const grant = { secret: kept?.secret ?? randomText(), key, identity, creator, plan, bytes };
    this.#bySecret.set(grant.secret, grant);
    this.#byKey.set(key, grant);
    return grant;
  }

  cancel(caller: Caller, secret: string): void {
    const grant = this.#bySecret.get(secret);
    if (!grant) return;
    if (grant.identity !== this.#policy.identify(caller))
      throw new SecurityError('Only the creator of a PendingIntent may cancel it.');
    this.#remove(grant);
  }

  /** Does what the token stands for. Null if it was canceled, has been used up, or never was. */
  async redeem(
    secret: string,
    code: number,
    fillIn: Intent | null,
    ordered: boolean,
  ): Promise<Finished | null> {
    const grant = this.#bySecret.get(secret);
    if (!grant) return null;
    const { creator, plan } = grant;
    const initial = toResult(code);
    const intent = new Intent(plan.intent);
    if (fillIn !== null && plan.flags & MUTABLE) intent.fillIn(fillIn, plan.flags);
    // What refuses at once leaves a one-shot token unused. Nothing is awaited before it is spent, so only one send has it.
    const done =
      plan.kind === 'broadcast'
        ? this.#switchboard.broadcast(creator, { intent, permission: null, ordered, sticky: false, initial })
        : this.#reach(grant, intent).then(() => initial);
    if (plan.flags & ONE_SHOT) this.#remove(grant);
    return { ...(await done), intent };
  }

  close(): void {
    this.#bySecret.clear();
    this.#byKey.clear();
  }

  #remove({ secret, key, bytes }: Grant): void {
    this.#bySecret.delete(secret);
    this.#byKey.delete(key);
    this.#budget.refund(bytes);
  }

  #checkPlan(creator: Caller, { kind, requestCode, intent, flags, autoCreate }: Plan): void {
    toInt(requestCode, 'A request code');
    if (toInt(flags, 'The flags of a PendingIntent') & MUTABLE && (flags & IMMUTABLE || kind === 'call'))
      throw new IllegalArgumentError(
        'FLAG_MUTABLE goes neither with FLAG_IMMUTABLE nor with a channel call.',
      );
    if (kind === 'broadcast') checkBroadcast(intent);
    else if (kind === 'service' || kind === 'call') this.#checkService(creator, intent, autoCreate);
    else throw mismatch('The kind of a PendingIntent', 'broadcast, service or call', kind);
    this.#policy.checkSender(creator, intent);
  }

  #checkService(creator: Caller, intent: Intent, autoCreate: string | null): void {
    checkIntent(intent, 'What a PendingIntent sends');
    if (intent.getComponent() === null)
      throw new IllegalArgumentError(`${intent.toString()} names no service. Call setComponent(name).`);
    if (!this.#settings.services)
      throw new UnsupportedOperationError(
        'This hub cannot reach services. Give it a ServiceManager as `services`.',
      );
    if (autoCreate === null) return;
    checkType(autoCreate, 'string', 'autoCreate');
    // The module runs as the hub's user, so only a caller that could have run it itself may name it.
    const self = localCaller();
    if (creator === self || (creator.uid >= 0 && creator.uid === self.uid)) return;
    throw new SecurityError(
      "Only a process of the hub's own user may give autoCreate. Name the module in the hub's option autoCreate.",
    );
  }

  #reach({ creator, plan }: Grant, intent: Intent): Promise<void> {
    this.#policy.checkSender(creator, intent);
    const { services, autoCreate: modules = {} } = this.#settings;
    const name = intent.getComponent()!;
    // A holder may have filled in another service, which is not to be started from this one's module.
    const offered = name === plan.intent.getComponent() ? plan.autoCreate : null;
    const autoCreate = Object.hasOwn(modules, name) ? modules[name] : (offered ?? undefined);
    if (plan.kind === 'service')
      return services!.startService(name, intent, { autoCreate, signal: this.#closing });
    return this.#call(name, intent, autoCreate);
  }

  async #call(name: string, intent: Intent, autoCreate: string | URL | undefined): Promise<void> {
    registerArguments();
    const message = new Message();
    message.what = intent.getIntExtra('what');
    message.arg1 = intent.getIntExtra('arg1');
    message.arg2 = intent.getIntExtra('arg2');
    message.obj = intent.getExtra('obj');
    const binding = this.#settings.services!.bindService(name, null, { autoCreate });
    try {
      new BinderPipe(await binding.connected({ signal: this.#closing, timeout: BIND_TIMEOUT })).send(message);
    } finally {
      await binding.close();
    }
  }
}
