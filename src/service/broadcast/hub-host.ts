import { getCaller } from '../../base/caller.js';
import { DeadObjectError } from '../../base/errors.js';
import type { Binder } from '../../binder/binder.js';
import { BroadcastQueue } from './broadcast-queue.js';
import type { Settings } from './options.js';
import { PendingIntentRegistry, randomText } from './pending-intent-registry.js';
import { Policy } from './policy.js';
import { IHub, IIntentSender } from './protocol.js';

/** Starts a hub in this thread. Even its own process uses it through the binder, so that there is one way in. */
export function hostHub(
  settings: Settings,
  warn: (warning: Error) => void,
): { binder: Binder; close(): void } {
  const hubId = randomText();
  const closing = new AbortController();
  const policy = new Policy(settings, warn);
  const switchboard = new BroadcastQueue(settings, policy, closing.signal, warn);
  const office = new PendingIntentRegistry(settings, policy, switchboard, closing.signal);
  // `mergeStubs` makes another binder, which outlives this one.
  const authorize = (): true => (closing.signal.throwIfAborted(), true);
  const redeem: IIntentSender['redeem'] = (...args) => office.redeem(...args);
  const sender = IIntentSender.stub({ redeem }, { authorize });
  const binder = IHub.stub(
    {
      getId: () => hubId,
      register: (receiver, filter, permission) =>
        switchboard.register(getCaller(), receiver, filter, permission),
      unregister: (receiver) => switchboard.unregister(receiver),
      broadcast: (sending) => switchboard.broadcast(getCaller(), sending),
      removeSticky: (intent) => switchboard.removeSticky(getCaller(), intent),
      issue(plan) {
        const grant = office.issue(getCaller(), plan);
        return grant ? { secret: grant.secret, creatorUid: grant.creator.uid, hubId, sender } : null;
      },
      redeem,
      cancel: (secret) => office.cancel(getCaller(), secret),
    },
    { authorize },
  );
  return {
    binder,
    close() {
      const reason = new DeadObjectError('The BroadcastHub was closed.');
      closing.abort(reason);
      switchboard.close();
      office.close();
      sender.die(reason);
      binder.die(reason);
    },
  };
}
