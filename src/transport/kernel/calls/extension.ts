/**
 * What loopwire peers add to the driver, with the `extended` option: order between one-way and two-way calls, and
 * the death of one object. Each is a one-way call with a code outside the range of interfaces, which others ignore.
 */
import { toError } from '../../../base/warning.js';
import type { AbstractBinder } from '../../../binder/abstract-binder.js';
import { Binder } from '../../../binder/binder.js';
import { Parcel } from '../../../parcel/parcel.js';
import type { LocalObject } from '../local-objects.js';

/** Carries a `Fence`. The receiver frees it unread. Spells `_LWF`. */
export const FENCE_TRANSACTION = 0x5f4c5746;
/** Carries a `Mourner`, which is to be told when the target dies. Spells `_LWD`. */
export const WATCH_TRANSACTION = 0x5f4c5744;
/** A `Mourner`'s only call: a binder, and why it died. */
const DIED = 1;

/**
 * Sent behind one-way calls, to learn when they have arrived. The driver passes an object's one-way calls on one
 * by one, and says that no one holds the fence as soon as the call that carries it is freed.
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

/** Hears of objects that die in a process that lives on, such as a Messenger whose looper has quit. */
export class Mourner extends Binder {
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

function tell(mourner: AbstractBinder, binder: AbstractBinder): void {
  if (mourner.death) return;
  const data = Parcel.withLayout(mourner.layout);
  try {
    data.writeStrongBinder(binder);
    data.writeException(binder.death);
    mourner.send(DIED, data, 0, 'A death notice');
  } catch (error) {
    if (!mourner.death) mourner.warn(toError(error));
  }
  data.recycle();
}

/** Tells `mourner` when `object` dies. Each process has one mourner, so asking again adds nothing. */
export function addMourner(object: LocalObject, mourner: AbstractBinder): void {
  const { binder } = object;
  if (binder.death) return tell(mourner, binder);
  const all = object.mourners?.all ?? new Set();
  for (const other of all) if (other.death) all.delete(other);
  all.add(mourner);
  object.mourners ??= { all, stop: binder.watchDeath(() => all.forEach((each) => tell(each, binder))) };
}
