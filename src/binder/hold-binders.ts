import type { Parcel } from '../parcel/parcel.js';

/** The hooks of `AbstractBinder`, whose file cannot be imported here. A file descriptor has neither. */
interface Exportable {
  onExported?(): void;
  onUnexported?(): void;
}

/**
 * Holds the binders in `parcel` as a session would, and returns the function that lets go of them. It is for a parcel
 * that may never be sent, so that an object that was made for it still gets its `onRelease`.
 */
export function holdBinders(parcel: Parcel): () => void {
  const binders = parcel.buffer.objects.map(({ binder }) => binder as Exportable);
  for (const binder of binders) binder.onExported?.();
  return () => binders.forEach((binder) => binder.onUnexported?.());
}
