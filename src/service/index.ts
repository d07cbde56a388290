/// <reference lib="esnext.disposable" preserve="true" />
export type { Scheduler, WarningEvents } from '../base/guarded.js';
export { type Extras, Intent } from './intent/intent.js';
export { IntentFilter } from './intent/intent-filter.js';
export { PatternMatcher } from './intent/pattern-matcher.js';
export { RemoteCallbackList, type RemoteCallbackListOptions } from './callback/remote-callback-list.js';
export { type Result, type ResultOptions, ResultReceiver } from './callback/result-receiver.js';
export { Service } from './service.js';
export { SharedState, type SharedStateOptions } from './state/shared-state.js';
export type { StateReplica, StateSource } from './state/state-replica.js';
export type { StateEvents, StatePath, StateView } from './state/state-view.js';
export {
  BroadcastHub,
  type BroadcastOptions,
  type FinalReceiver,
  type OrderedBroadcastOptions,
  type ReceiverOptions,
} from './broadcast/broadcast-hub.js';
export { BroadcastReceiver } from './broadcast/broadcast-receiver.js';
export type { BroadcastHubOptions, ServiceStarter } from './broadcast/hub-options.js';
export {
  type ChannelCall,
  IntentSender,
  type Issued,
  PendingIntent,
  type PendingServiceOptions,
} from './broadcast/pending-intent.js';
export type { PendingResult, ResultAccess } from './broadcast/pending-result.js';
export type { BroadcastResult } from './broadcast/broadcast-result.js';
export type { Receiver } from './broadcast/receiver-dispatcher.js';
export {
  CanceledError,
  type OnFinished,
  type SendArgument,
  type SendOptions,
  type TokenHandle,
} from './broadcast/token-handle.js';
