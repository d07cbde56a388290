import { localCaller } from '../../base/caller.js';
import { mismatch } from '../../base/checks.js';
import { DeadObjectError } from '../../base/errors.js';
import type { Scheduler } from '../../base/guarded.js';
import { toError, warn, type WarningEmitter } from '../../base/warning.js';
import type { Binder } from '../../binder/binder.js';
import { findBinder } from '../../binder/senders.js';
import { Message } from '../../message/message.js';
import type { Intent } from '../intent/intent.js';
import { BroadcastReceiver, takeTurn } from './broadcast-receiver.js';
import { Handling, PendingResult } from './pending-result.js';
import { type BroadcastResult, IReceiver } from './protocol.js';

/** What can get broadcasts: a function, an object with `onReceive`, or a Messenger, which gets the intent as `obj`. */
export type Receiver =
  | ((intent: Intent, broadcast: PendingResult) => unknown)
  | {
      /** Gets each intent. */
      onReceive(context: never, intent: Intent): unknown;
    }
  | {
      /** Gets a message for each intent. */
      send(message: Message): void;
    };

type Listener = (intent: Intent, handling: Handling) => unknown;

function listenerOf(receiver: Receiver, context: unknown): Listener {
  if (typeof receiver === 'function') {
    // A PendingResult cannot cross to a function that is another process's.
    if (findBinder(receiver)) return (intent) => (receiver as (intent: Intent) => unknown)(intent);
    return (intent, handling) => receiver(intent, new PendingResult(handling));
  }
  if (receiver instanceof BroadcastReceiver)
    return (intent, handling) => takeTurn(receiver, handling, () => receiver.onReceive(context, intent));
  if (Object(receiver) === receiver) {
    if ('onReceive' in receiver) return (intent) => receiver.onReceive(context as never, intent);
    if ('send' in receiver && !('transact' in receiver))
      return (intent) => receiver.send(Object.assign(new Message(), { obj: intent }));
  }
  throw mismatch('A receiver', 'a function, a BroadcastReceiver or a Messenger', receiver);
}

/** @internal One registered receiver, in its own process: the binder that the hub calls. */
export class ReceiverDispatcher {
  readonly binder: Binder;
  /** Registrations that the hub has taken, or has yet to answer. */
  filters = 0;
  readonly #hub: WarningEmitter;
  readonly #listener: Listener;
  readonly #scheduler: Scheduler | null;
  readonly #stopWatching: (() => void) | undefined;
  #open = true;

  constructor(receiver: Receiver, hub: WarningEmitter, scheduler: Scheduler | null, onDied?: () => void) {
    if (scheduler !== null && typeof scheduler.post !== 'function')
      throw mismatch('The scheduler of a receiver', 'a Handler or null', scheduler);
    this.#hub = hub;
    this.#listener = listenerOf(receiver, hub);
    this.#scheduler = scheduler;
    const target = findBinder(receiver);
    target?.checkAlive('registerReceiver()');
    this.#stopWatching = onDied && target?.watchDeath(onDied);
    this.binder = IReceiver.stub({
      hear: (delivery) => this.#schedule(new Handling(delivery, hub)),
      answer: (delivery) => new Promise((finished) => this.#schedule(new Handling(delivery, hub, finished))),
    });
  }

  /** Gives the receiver the final result of a broadcast that this process has sent. */
  conclude(intent: Intent, result: BroadcastResult): void {
    const { uid, pid } = localCaller();
    this.#schedule(new Handling({ intent, result, replayed: false, uid, pid }, this.#hub));
  }

  /** The receiver gets nothing more, not even what is on its way. */
  close(): void {
    this.#open = false;
    this.#stopWatching?.();
  }

  #schedule(handling: Handling): void {
    const run = (): void => void this.#run(handling);
    if (!this.#scheduler) run();
    else if (!this.#scheduler.post(run)) {
      const { intent } = handling.delivery;
      warn(
        this.#hub,
        new DeadObjectError(`${intent.toString()} was not heard, as the receiver's Handler has ended.`),
      );
      handling.finish();
    }
  }

  async #run(handling: Handling): Promise<void> {
    try {
      if (this.#open) await this.#listener(handling.delivery.intent, handling);
      if (handling.detached) return;
    } catch (error) {
      warn(this.#hub, toError(error));
    }
    handling.finish();
  }
}
