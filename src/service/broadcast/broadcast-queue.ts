import PQueue from 'p-queue';
import { runInContext } from '../../base/async-context.js';
import type { Caller } from '../../base/caller.js';
import { mismatch } from '../../base/checks.js';
import { DeadObjectError, IllegalArgumentError, TimeoutError } from '../../base/errors.js';
import { toError } from '../../base/warning.js';
import { requireBinder } from '../../binder/senders.js';
import type { Remote } from '../../method/remote-types.js';
import type { IBinder } from '../../parcel/parcel.js';
import { RemoteCallbackList } from '../callback/remote-callback-list.js';
import { IntentFilter } from '../intent/intent-filter.js';
import { checkIntent, Intent } from '../intent/intent.js';
import { weigh } from '../weigh.js';
import { Budget } from './budget.js';
import type { Settings } from './options.js';
import type { Party, Policy } from './policy.js';
import { type BroadcastResult, type Delivery, IReceiver, type Sending, toResult } from './protocol.js';

type Receiver = Remote<IReceiver>;

interface Interest extends Party {
  readonly filter: IntentFilter;
  readonly bytes: number;
}

interface Sticky {
  readonly sender: Party;
  readonly intent: Intent;
  readonly bytes: number;
}

/** What a waiting ordered broadcast is taken to spend on each of its receivers. */
const BYTES_PER_RECEIVER = 8;

function deliveryOf({ caller }: Party, intent: Intent, result: BroadcastResult, replayed = false): Delivery {
  return { intent, result, replayed, uid: caller.uid, pid: caller.pid };
}

/** An intent without an action passes any filter's test of actions, so Android also asks for a scheme or a type. */
function reaches(intent: Intent, filter: IntentFilter): boolean {
  return (intent.getAction() ?? intent.getScheme() ?? intent.getType()) !== null && filter.matches(intent);
}

/** Throws unless `intent` can be broadcast. */
export function checkBroadcast(intent: unknown): asserts intent is Intent {
  checkIntent(intent, 'A broadcast');
  if (intent.getComponent() === null) return;
  throw new IllegalArgumentError(
    `${intent.toString()} names a service, but a broadcast goes to every receiver that matches. Clear its component.`,
  );
}

/** The part of a hub that knows the receivers, and takes broadcasts to them. */
export class BroadcastQueue {
  readonly #policy: Policy;
  readonly #timeout: number;
  readonly #closing: AbortSignal;
  readonly #warn: (warning: Error) => void;
  readonly #receivers: RemoteCallbackList<Receiver>;
  /** In the order of registration, which decides among equal priorities. */
  readonly #interests = new Map<Receiver, Map<string, Interest>>();
  readonly #stickies = new Map<string, Sticky>();
  /** Ordered broadcasts wait only for those of the same action, so that a slow receiver delays no others. */
  readonly #lines = new Map<string | null, PQueue>();
  readonly #filterBudget: Budget;
  readonly #stickyBudget: Budget;
  readonly #lineBudget: Budget;

  constructor(settings: Settings, policy: Policy, closing: AbortSignal, warn: (warning: Error) => void) {
    const { maxBacklog, maxHeldBytes, receiverTimeout } = settings;
    this.#policy = policy;
    this.#timeout = receiverTimeout;
    this.#closing = closing;
    this.#warn = warn;
    this.#receivers = new RemoteCallbackList({
      maxBacklog,
      onCallbackDied: (receiver) => this.#forget(receiver),
    });
    this.#receivers.on('warning', warn);
    this.#filterBudget = new Budget(maxHeldBytes, 'filters', 'Unregister some receivers.');
    this.#stickyBudget = new Budget(maxHeldBytes, 'sticky intents', 'Remove some.');
    this.#lineBudget = new Budget(
      maxHeldBytes,
      'waiting ordered broadcasts',
      'Await some before sending more.',
    );
  }

  /** Adds a filter of `binder`, sends it the sticky intents that match, and gives the first of them. */
  register(
    caller: Caller,
    binder: IBinder | null,
    filter: IntentFilter,
    permission: string | null,
  ): Intent | null {
    if (!(filter instanceof IntentFilter))
      throw mismatch('The filter of a receiver', 'an IntentFilter', filter);
    const party = this.#policy.partyOf(caller, permission);
    const stickies = [...this.#stickies.values()].filter(
      ({ sender, intent }) => reaches(intent, filter) && this.#policy.allows(sender, intent, party),
    );
    if (binder !== null) {
      const receiver = IReceiver.asInterface(binder);
      this.#add(receiver, { ...party, filter, bytes: weigh(filter, 'filter') });
      for (const { sender, intent } of stickies)
        this.#tell([receiver], deliveryOf(sender, intent, toResult(0), true));
    }
    return stickies[0]?.intent ?? null;
  }

  unregister(binder: IBinder): void {
    const receiver = IReceiver.asInterface(binder);
    this.#receivers.unregister(receiver);
    this.#forget(receiver);
  }

  /** Sends as `caller`. A refusal is thrown at once, before anything has changed. */
  broadcast(
    caller: Caller,
    { intent, permission, ordered, sticky, initial }: Sending,
  ): Promise<BroadcastResult> {
    checkBroadcast(intent);
    const result = toResult(initial.resultCode, initial.resultData, initial.resultExtras);
    this.#policy.checkSender(caller, intent);
    const sender = this.#policy.partyOf(caller, permission);
    const audience = this.#audienceOf(sender, intent, ordered);
    const delivery = deliveryOf(sender, intent, result);
    const bytes = ordered ? weigh(delivery, 'broadcast') + audience.length * BYTES_PER_RECEIVER : 0;
    this.#lineBudget.spend(bytes);
    try {
      if (sticky) this.#keep(sender, intent);
    } catch (error) {
      this.#lineBudget.refund(bytes);
      throw error;
    }
    if (ordered) return this.#inLine(audience, delivery).finally(() => this.#lineBudget.refund(bytes));
    this.#tell(audience, delivery);
    return Promise.resolve(result);
  }

  removeSticky(caller: Caller, intent: Intent): void {
    checkIntent(intent, 'A sticky broadcast');
    this.#policy.checkSender(caller, intent);
    this.#stickyBudget.refund(this.#stickies.get(intent.filterKey)?.bytes ?? 0);
    this.#stickies.delete(intent.filterKey);
  }

  close(): void {
    this.#receivers.kill();
    this.#interests.clear();
    this.#stickies.clear();
  }

  #add(receiver: Receiver, interest: Interest): void {
    requireBinder(receiver, 'A receiver').checkAlive('registerReceiver()');
    const interests = this.#interests.get(receiver) ?? new Map<string, Interest>();
    const key = `${interest.filter.key}${JSON.stringify(interest.permission)}`;
    if (interests.has(key)) return;
    this.#filterBudget.spend(interest.bytes);
    this.#interests.set(receiver, interests.set(key, interest));
    this.#receivers.register(receiver, interest.caller);
  }

  #forget(receiver: Receiver): void {
    for (const { bytes } of this.#interests.get(receiver)?.values() ?? []) this.#filterBudget.refund(bytes);
    this.#interests.delete(receiver);
  }

  #keep(sender: Party, intent: Intent): void {
    const bytes = weigh(intent, 'intent');
    this.#stickyBudget.spend(bytes - (this.#stickies.get(intent.filterKey)?.bytes ?? 0));
    this.#stickies.set(intent.filterKey, { sender, intent, bytes });
  }

  /** Each receiver once, at the highest priority among its filters that match. */
  #audienceOf(sender: Party, intent: Intent, ordered: boolean): Receiver[] {
    const priorities = new Map<Receiver, number>();
    for (const [receiver, interests] of this.#interests) {
      for (const interest of interests.values()) {
        const { filter } = interest;
        if (filter.getPriority() <= (priorities.get(receiver) ?? -Infinity) || !reaches(intent, filter))
          continue;
        if (this.#policy.allows(sender, intent, interest)) priorities.set(receiver, filter.getPriority());
      }
    }
    const audience = [...priorities.keys()];
    return ordered
      ? audience.sort((first, second) => priorities.get(second)! - priorities.get(first)!)
      : audience;
  }

  #tell(audience: Receiver[], delivery: Delivery): void {
    this.#receivers.broadcastTo(audience, (receiver) => receiver.hear(delivery));
  }

  #inLine(audience: Receiver[], delivery: Delivery): Promise<BroadcastResult> {
    const action = delivery.intent.getAction();
    let line = this.#lines.get(action);
    if (!line) {
      this.#lines.set(action, (line = new PQueue({ concurrency: 1 })));
      line.on('idle', () => this.#lines.delete(action));
    }
    return line.add(() => runInContext(undefined, () => this.#passAlong(audience, delivery)));
  }

  async #passAlong(audience: Receiver[], delivery: Delivery): Promise<BroadcastResult> {
    const mayAbort = !(delivery.intent.getFlags() & Intent.FLAG_RECEIVER_NO_ABORT);
    let { result } = delivery;
    for (const receiver of audience) {
      if (result.aborted || !this.#interests.has(receiver)) continue;
      try {
        const patient = IReceiver.asInterface(receiver, { timeout: this.#timeout, signal: this.#closing });
        const { resultCode, resultData, resultExtras, aborted } = await patient.answer({
          ...delivery,
          result,
        });
        result = toResult(resultCode, resultData, resultExtras, mayAbort && aborted);
      } catch (error) {
        if (!(error instanceof DeadObjectError))
          this.#warn(this.#passedOver(receiver, delivery.intent, toError(error)));
      }
    }
    this.#closing.throwIfAborted();
    return result;
  }

  #passedOver(receiver: Receiver, intent: Intent, cause: Error): Error {
    const { pid } = requireBinder(receiver, 'A receiver').peer;
    const subject = `A receiver${pid < 0 ? '' : ` in process ${pid}`} was passed over for ${intent.toString()}`;
    return cause instanceof TimeoutError
      ? new TimeoutError(`${subject}: it did not finish within ${this.#timeout} ms (receiverTimeout).`)
      : new Error(`${subject}: ${cause.message}`, { cause });
  }
}
