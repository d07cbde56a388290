// The remote interfaces of a hub and the values that they carry. Peers of other releases use them too, so method
// names, their order and field names must not change.
import { checkType, toInt } from '../../base/checks.js';
import { Bundle } from '../../bundle/bundle.js';
import { defineInterface } from '../../interface/define-interface.js';
import type { IBinder } from '../../parcel/parcel.js';
import type { IntentFilter } from '../intent/intent-filter.js';
import type { Intent } from '../intent/intent.js';

/** What the receivers of an ordered broadcast pass along, and what its sender gets in the end. */
export interface BroadcastResult {
  /** A 32-bit number, whose meaning the sender and the receivers agree on. */
  readonly resultCode: number;
  /** A text, or null. */
  readonly resultData: string | null;
  /** Further values, or null. */
  readonly resultExtras: Bundle | null;
  /** Whether a receiver kept the broadcast from those after it. */
  readonly aborted: boolean;
}

/** @internal One broadcast, as its sender gives it. */
export interface BroadcastRequest {
  readonly intent: Intent;
  /** The permission that a receiver must have. */
  readonly permission: string | null;
  readonly ordered: boolean;
  readonly sticky: boolean;
  readonly initial: BroadcastResult;
}

/** @internal One broadcast, as a receiver gets it. */
export interface Delivery {
  readonly intent: Intent;
  readonly result: BroadcastResult;
  /** Whether it is a sticky one from before the receiver was registered. */
  readonly replayed: boolean;
  readonly uid: number;
  readonly pid: number;
}

/** @internal What a PendingIntent does. A `call` is a channel's message, whose fields are the intent's extras. */
export interface PendingIntentRequest {
  readonly kind: 'broadcast' | 'service' | 'call';
  readonly requestCode: number;
  readonly intent: Intent;
  readonly flags: number;
  readonly autoCreate: string | null;
}

/** @internal What the holder of a PendingIntent has. Only the secret gives any right. */
export interface Token {
  readonly secret: string;
  readonly creatorUid: number;
  /** Tells the holder which of its hubs to use. */
  readonly hubId: string;
  /** An `IIntentSender`, for a holder that has not opened the hub. Whoever passed the token on relays its calls. */
  readonly sender: IBinder | null;
  /** The hub binder through which the creator got the token, and by which the hub knows it. It is never sent. */
  readonly issuer?: IBinder;
}

/** @internal The intent that a PendingIntent sent, and what came of it. */
export interface SendOutcome extends BroadcastResult {
  readonly intent: Intent;
}

/** @internal */
export interface IReceiver {
  /** Delivers a normal broadcast. */
  hear(delivery: Delivery): void;
  /** Delivers an ordered broadcast, and resolves to the result that the receiver leaves. */
  answer(delivery: Delivery): Promise<BroadcastResult>;
}

/** @internal */
export interface IIntentSender {
  /** Sends the PendingIntent. Resolves to null if there is no such token. */
  redeem(secret: string, code: number, fillIn: Intent | null, ordered: boolean): Promise<SendOutcome | null>;
}

/** @internal */
export interface IHub extends IIntentSender {
  getId(): string;
  /** Gives the first sticky intent that matches. */
  register(receiver: IBinder | null, filter: IntentFilter, permission: string | null): Intent | null;
  unregister(receiver: IBinder): Promise<void>;
  broadcast(request: BroadcastRequest): Promise<BroadcastResult>;
  removeSticky(intent: Intent): Promise<void>;
  issue(request: PendingIntentRequest): Token | null;
  cancel(secret: string): Promise<void>;
}

/** @internal */
export const IReceiver = /* @__PURE__ */ defineInterface<IReceiver>('loopwire.IIntentReceiver', {
  hear: 'oneway',
  answer: 'call',
});

/** @internal */
export const IIntentSender = /* @__PURE__ */ defineInterface<IIntentSender>('loopwire.IIntentSender', {
  redeem: 'call',
});

/** @internal */
export const IHub = /* @__PURE__ */ defineInterface<IHub>('loopwire.IBroadcastHub', {
  getId: 'call',
  register: 'call',
  unregister: 'call',
  broadcast: 'call',
  removeSticky: 'call',
  issue: 'call',
  redeem: 'call',
  cancel: 'call',
});

/** @internal Builds a result from parts that may be missing or untrusted. Throws if one has the wrong type. */
export function toResult(
  code: unknown,
  data?: unknown,
  extras?: unknown,
  aborted?: unknown,
): BroadcastResult {
  return {
    resultCode: toInt(code ?? 0, 'A result code'),
    resultData: data == null ? null : checkType(data, 'string', 'The data of a result'),
    resultExtras: extras == null ? null : Bundle.from(extras),
    aborted: aborted === true,
  };
}
