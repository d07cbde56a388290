import type { Parcel } from '../parcel/parcel.js';
import type { AbstractBinder } from './abstract-binder.js';

/**
 * Holds the binders in `parcel` as a session would, and returns the function that lets go of them. It is for a parcel
 * that may never be sent, so that an object that was made for it still gets its `onRelease`.
 */
export function holdBinders(parcel: Parcel): () => void {
  const binders = parcel.buffer.objects.map(({ binder }) => binder as Partial<AbstractBinder>);
  for (const binder of binders) binder.onExported?.();
  return () => binders.forEach((binder) => binder.onUnexported?.());
}
