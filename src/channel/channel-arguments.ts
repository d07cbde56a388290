import { brand } from '../base/brand.js';
import { refuseForeign } from '../base/checks.js';
import { BadParcelableError } from '../base/errors.js';
import { locate, type Method } from '../method/method.js';
import { registerParcelable } from '../parcel/android/parcelables.js';
import { Parcel } from '../parcel/parcel.js';
import type { CheckingCodec } from './ordinal.js';

/** Some engines cannot call a function with more. */
const MOST_ARGUMENTS = 65_535;

/**
 * The `obj` of a channel's message. It is written only if a pipe writes it, and then read only by the dispatcher,
 * which alone knows the method's codecs.
 */
class Arguments {
  /** @internal */
  static readonly branded = /* @__PURE__ */ brand(this);

  readonly content: { method: Method; values: unknown[] } | Parcel;

  constructor(content: Arguments['content']) {
    this.content = content;
  }
}

export function registerArguments(): void {
  registerParcelable('loopwire.Args', Arguments, {
    write: (parcel, { content }) =>
      parcel.writeSized(() => {
        if (content instanceof Parcel) parcel.appendFrom(content);
        else content.method.writeArguments(parcel, content.values);
      }),
    read: (parcel) =>
      parcel.readSized(() => {
        const content = Parcel.withLayout(parcel.layout);
        content.appendFrom(parcel, parcel.position, parcel.dataAvail());
        return new Arguments(content);
      }),
  });
}

/** The `obj` for a call of `method`. Primitives go bare, which is the fast path: see `one-way` in `bench/`. */
export function packArguments(method: Method, values: unknown[]): unknown {
  if (!method.typed && values.every(isPrimitive)) {
    if (values.length === 0) return null;
    return values.length === 1 ? (values[0] ?? values) : values;
  }
  method.parameters.forEach(({ codec, label }, index) => {
    try {
      (codec as CheckingCodec<unknown>).check?.(values[index]);
    } catch (error) {
      throw locate(error, label);
    }
  });
  return new Arguments({ method, values });
}

/** The reverse of `packArguments`. The array is new, since validators change it. */
export function unpackArguments(method: Method, obj: unknown): unknown[] {
  if (!(obj instanceof Arguments)) {
    refuseForeign(obj);
    // A few bytes can claim billions of holes, and copying those would take minutes.
    if (Array.isArray(obj) && obj.length > MOST_ARGUMENTS) {
      throw new BadParcelableError(
        `${method.name} got ${obj.length} arguments, over the limit of ${MOST_ARGUMENTS}.`,
      );
    }
    const values: unknown[] = obj == null ? [] : Array.isArray(obj) ? obj.slice() : [obj];
    if (!method.typed) return values;
    return method.reread((parcel) => values.forEach((value) => parcel.writeJsValue(value)));
  }
  const { content } = obj;
  if (content instanceof Parcel) {
    content.setDataPosition(0);
    return method.readArguments(content);
  }
  if (content.method === method || !method.typed) return [...content.values];
  return method.reread((parcel) => content.method.writeArguments(parcel, content.values));
}

function isPrimitive(value: unknown): boolean {
  return value === null || (typeof value !== 'object' && typeof value !== 'function');
}
