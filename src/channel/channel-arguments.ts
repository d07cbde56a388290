import { brand } from '../base/brand.js';
import { refuseForeign } from '../base/checks.js';
import { BadParcelableError } from '../base/errors.js';
import { locate, type Method } from '../method/method.js';
import { registerParcelable } from '../parcel/android/parcelables.js';
import { readSized, writeSized } from '../parcel/nesting.js';
import { Parcel } from '../parcel/parcel.js';
import type { CheckingCodec } from './ordinal.js';

/** Some engines cannot call a function with more arguments than this. */
const MAX_ARGUMENTS = 65_535;

/**
 * The `obj` of a channel's message. It holds the values until a pipe serializes it. After that it holds their bytes,
 * because only the dispatcher knows the codecs that read them.
 */
class Arguments {
  static readonly branded = /* @__PURE__ */ brand(this);

  readonly content: { method: Method; values: unknown[] } | Parcel;

  constructor(content: Arguments['content']) {
    this.content = content;
  }
}

/** Lets a parcel carry `Arguments`. */
export function registerArguments(): void {
  registerParcelable('loopwire.Args', Arguments, {
    write: (parcel, { content }) =>
      writeSized(parcel.buffer, () => {
        if (content instanceof Parcel) parcel.appendFrom(content);
        else content.method.writeArguments(parcel, content.values);
      }),
    read: (parcel) =>
      readSized(parcel.buffer, () => {
        const content = Parcel.withLayout(parcel.layout);
        content.appendFrom(parcel, parcel.buffer.position, parcel.dataAvail());
        return new Arguments(content);
      }),
  });
}

/** The `obj` for a call of `method`. Primitives are not wrapped, which is the fast path: see `one-way` in `bench/`. */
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
    // A few bytes can describe a sparse array of billions of elements, which would take minutes to copy.
    if (Array.isArray(obj) && obj.length > MAX_ARGUMENTS) {
      throw new BadParcelableError(
        `${method.name} got ${obj.length} arguments, over the limit of ${MAX_ARGUMENTS}.`,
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
