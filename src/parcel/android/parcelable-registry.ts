import { Bundle } from '../../bundle/bundle.js';

/** As `Codec`, with `Data` in place of `Parcel`, for the files that `Parcel` itself imports. */
export interface CodecOf<Data, Value> {
  /** Writes `value` at the parcel's position. */
  write(parcel: Data, value: Value): void;
  /** Reads what `write` wrote. */
  read(parcel: Data): Value;
}

/** Any class whose instances are `Value`s, whether or not its constructor is public. */
export interface ClassOf<Value> {
  /** What its instances inherit from. */
  readonly prototype: Value;
}

/** What reads a Parcelable whose name is not in the parcel: a codec, Android's `CREATOR`, or a registered class. */
export type Creator<Data, Value> =
  { read(parcel: Data): Value } | { createFromParcel(parcel: Data): Value } | ClassOf<Value>;

/** A codec to use in place of the registered one. Android's flags are accepted here, and mean nothing. */
export type Writer<Data, Value> = Pick<CodecOf<Data, Value>, 'write'> | number;

/** A class that crosses by name. */
export interface Registration {
  readonly name: string;
  readonly Class: ClassOf<unknown>;
  readonly codec: CodecOf<unknown, unknown>;
}

const byName = /* @__PURE__ */ new Map<string, Registration>();
const byPrototype = /* @__PURE__ */ new WeakMap<object, Registration>();

/** */
export function addRegistration(registration: Registration): void {
  byName.set(registration.name, registration);
  byPrototype.set(registration.Class.prototype as object, registration);
}

/** The class that was registered under `name`. */
export function parcelableNamed(name: string): Registration | undefined {
  return byName.get(name);
}

/** The nearest registered class that `value` is an instance, or the prototype, of. */
export function parcelableOf(value: unknown): Registration | undefined {
  for (let link = value; typeof link === 'object' && link !== null; link = Object.getPrototypeOf(link)) {
    const registration = byPrototype.get(link);
    if (registration) return registration;
  }
  return undefined;
}

/** Whether `writeParcelable` takes `value`. */
export function isParcelable(value: unknown): value is object {
  return value instanceof Bundle || parcelableOf(value) !== undefined;
}

/** What a program must do to read the class `name`, which is not registered. */
export function remedyFor(name: string): string {
  let remedy = 'Call registerParcelable() for it on this side too';
  if (name === 'loopwire.Args') remedy = 'Call defineChannel() on this side too';
  else if (/^(loopwire\.(Intent|PendingIntent)|android\.os\.ResultReceiver)/.test(name))
    remedy = "Add import 'loopwire/service' on this side";
  return `${remedy}. If that is done, the program has two copies of loopwire: run npm dedupe.`;
}
