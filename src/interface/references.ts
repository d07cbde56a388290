import { isInstance } from '../base/builtins.js';
import { requireBinder } from '../binder/senders.js';
import { isFacade } from '../method/facade.js';
import { registerReference } from '../parcel/js/references.js';
import { functionFromBinder, functionToBinder } from './function-reference.js';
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
    matches: isFacade,
    toBinder: (proxy) => requireBinder(proxy, 'Passing by reference'),
    fromBinder: (binder) => binder,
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
