/** Words that cannot name a variable or a parameter in a module. */
const KEYWORDS = new Set(
  `arguments await break case catch class const continue debugger default delete do else enum eval export extends
  false finally for function if implements import in instanceof interface let new null package private protected
  public return static super switch this throw true try typeof var void while with yield`.split(/\s+/),
);

/** Words that cannot name a type, and the globals and imports that generated code uses. */
const RESERVED_TYPE_NAMES = new Set(
  `abstract any as asserts bigint boolean declare infer intrinsic is keyof module namespace never number object
  readonly string symbol type undefined unique unknown exports require globalThis __proto__ Infinity NaN Map Object
  Promise Uint8Array codecs defineChannel defineInterface ordinal Bundle IBinder Message Messenger
  ParcelFileDescriptor PersistableBundle Remote RemoteInterface`.split(/\s+/),
);

/** The properties of a generated interface or codec, which its constants and nested types must not replace. */
const RESERVED_MEMBERS = new Set(
  `descriptor stub asInterface write read writeOut readOut readInto create initial orNull then
  __proto__`.split(/\s+/),
);

/** Hands out unique names. A name that is taken or reserved becomes `name_`, then `name_2`, and so on. */
export class NameScope {
  readonly #taken = new Set<string>();
  readonly #isReserved: (name: string) => boolean;
  readonly #wanted: ReadonlySet<string>;
  /** The last suffix used for each name, where the next search for a free one starts. */
  readonly #lastSuffix = new Map<string, number>();

  /** `wanted` lists the names that will be claimed, so that no renamed name takes one of them. */
  constructor(isReserved: (name: string) => boolean, wanted: Iterable<string> = []) {
    this.#isReserved = isReserved;
    this.#wanted = new Set(wanted);
  }

  claim(name: string): string {
    const isFree = (candidate: string) =>
      !this.#taken.has(candidate) &&
      !this.#isReserved(candidate) &&
      (candidate === name || !this.#wanted.has(candidate));
    let count = this.#lastSuffix.get(name) ?? 0;
    const candidate = () => (count === 0 ? name : `${name}_${count === 1 ? '' : count}`);
    while (!isFree(candidate())) count++;
    this.#lastSuffix.set(name, count);
    this.#taken.add(candidate());
    return candidate();
  }
}

/** Gives each of `items` a unique name that is not reserved: its own, if possible. */
export function uniqueNames<T extends { name: string }>(
  items: readonly T[],
  isReserved: (name: string) => boolean,
): Map<T, string> {
  const wanted = items.map(({ name }) => name);
  const scope = new NameScope(isReserved, wanted);
  return new Map(items.map((item) => [item, scope.claim(item.name)]));
}

export const isKeyword = (name: string): boolean => KEYWORDS.has(name);
export const isReservedTypeName = (name: string): boolean =>
  KEYWORDS.has(name) || RESERVED_TYPE_NAMES.has(name);
export const isReservedMemberName = (name: string): boolean => RESERVED_MEMBERS.has(name);
export const isReservedFieldName = (name: string): boolean => name === '__proto__';

/**
 * A proxy implements the version and hash methods itself, and TypeScript takes an object with `then` for a
 * promise.
 */
export function isReservedMethodName(name: string): boolean {
  return name === 'then' || name === 'getInterfaceVersion' || name === 'getInterfaceHash';
}

/** The name under which an AIDL type is exported. A nested one is `Outer$Inner`, as in Java's class files. */
export function exportName(names: readonly string[]): string {
  const name = names.join('$');
  return isReservedTypeName(name) ? `${name}_` : name;
}
