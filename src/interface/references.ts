import { isInstance } from '../base/builtins.js';
import type { AbstractBinder } from '../binder/abstract-binder.js';
import { requireBinder } from '../binder/senders.js';
import { isFacade } from '../method/facade.js';
import { registerReference } from '../parcel/js/references.js';
import { functionFromBinder, functionToBinder } from './function-reference.js';
import { exposed, namedProxy } from './named-proxy.js';
import { signalDetail, signalFromBinder, signalToBinder } from './signal-reference.js';
import { streamFromBinder, streamToBinder } from './stream/stream-reference.js';
import { isStream } from './stream/stream-source.js';

/** Lets functions, proxies, signals and streams cross in arguments and results. Each interface and channel calls this. */
export function registerReferences(): void {
  registerReference({
    kind: 2,
    matches: (value) => typeof value === 'function',
    toBinder: functionToBinder,
    fromBinder: functionFromBinder,
  });
  registerReference<object>({
    kind: 3,
    matches: (value) => isFacade(value) || exposed.has(value),
    toBinder: (proxy) => requireBinder(proxy, 'Passing by reference'),
    // False from the owner of an exposed object, and true from a holder of its proxy, who may be sending it home.
    detail: (value) => (exposed.has(value) ? isFacade(value) : undefined),
    fromBinder: (binder, passedOn) =>
      passedOn === undefined || (passedOn && exposed.has(binder))
        ? binder
        : namedProxy(binder as AbstractBinder),
  });
  registerReference({
    kind: 4,
    matches: (value) => isInstance(value, AbortSignal),
    toBinder: signalToBinder,
    detail: signalDetail,
    fromBinder: signalFromBinder,
  });
  registerReference({ kind: 5, matches: isStream, toBinder: streamToBinder, fromBinder: streamFromBinder });
}
