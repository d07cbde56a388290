/**
 * The two features that the `extended` option adds to the driver: order between one-way and two-way calls, and death
 * events for single objects. Each uses a one-way call with a code that no interface has, so other peers ignore it.
 */
import { toError } from '../../../base/warning.js';
import type { AbstractBinder } from '../../../binder/abstract-binder.js';
import { Binder } from '../../../binder/binder.js';
import { Parcel } from '../../../parcel/parcel.js';
import type { LocalObject } from '../local-objects.js';

/** Carries a `Fence`. The receiver frees it unread. Spells `_LWF`. */
export const FENCE_TRANSACTION = 0x5f4c5746;
/** Carries a `DeathListener`, which is notified when the target dies. Spells `_LWD`. */
export const WATCH_TRANSACTION = 0x5f4c5744;
/** The only call that a `DeathListener` takes. It carries a binder, and the reason for its death. */
const DIED = 1;

/**
 * A binder that is sent after one-way calls, to learn when they have arrived. The driver delivers an object's one-way
 * calls one at a time, and releases the fence as soon as the receiver frees the call that carries it.
 */
export class Fence extends Binder {
  passed = false;
  readonly #onPassed: () => void;

  constructor(onPassed: () => void) {
    super();
    this.#onPassed = onPassed;
  }

  override onUnexported(): void {
    this.passed = true;
    this.#onPassed();
  }
}

/** Is notified when an object dies but its process does not, such as a Messenger whose looper has quit. */
export class DeathListener extends Binder {
  readonly #died: (binder: AbstractBinder, reason: Error) => void;

  constructor(died: (binder: AbstractBinder, reason: Error) => void) {
    super();
    this.#died = died;
  }

  override onTransact(code: number, data: Parcel): boolean {
    if (code !== DIED) return false;
    const binder = data.readStrongBinder() as AbstractBinder | null;
    try {
      data.readException();
    } catch (reason) {
      if (binder) this.#died(binder, toError(reason));
    }
    return true;
  }
}

function notify(listener: AbstractBinder, binder: AbstractBinder): void {
  if (listener.death) return;
  const data = Parcel.withLayout(listener.layout);
  try {
    data.writeStrongBinder(binder);
    data.writeException(binder.death);
    listener.send(DIED, data, 0, 'A death notice');
  } catch (error) {
    if (!listener.death) listener.warn(toError(error));
  }
  data.recycle();
}

/** Notifies `listener` when `object` dies. Each process has one listener, so asking again adds nothing. */
export function addDeathListener(object: LocalObject, listener: AbstractBinder): void {
  const { binder } = object;
  if (binder.death) return notify(listener, binder);
  const all = object.deathListeners?.all ?? new Set();
  for (const other of all) if (other.death) all.delete(other);
  all.add(listener);
  object.deathListeners ??= {
    all,
    stop: binder.watchDeath(() => all.forEach((each) => notify(each, binder))),
  };
}
