import { AbstractBinder } from '../binder/abstract-binder.js';
import type { Parcel } from '../parcel/parcel.js';

/**
 * Holds the binders in `parcel` as a session would, and returns the function that lets go of them. It is for a parcel
 * that may never be sent, so that an object that was made for it still gets its `onRelease`.
 */
export function holdBinders(parcel: Parcel): () => void {
  const binders = parcel.buffer.objects.flatMap(({ binder }) =>
    binder instanceof AbstractBinder ? [binder] : [],
  );
  for (const binder of binders) binder.onExported();
  return () => binders.forEach((binder) => binder.onUnexported());
}
