/** The method whose values are being written or read. */
export interface Scope {
  /** The release that its stub or proxy was made for, which the interfaces among its values inherit. */
  readonly version: string | undefined;
}

let current: Scope | undefined;

/** Enters `scope`. Returns the one before, to put back in a `finally`. */
export function swapScope(scope: Scope | undefined): Scope | undefined {
  const previous = current;
  current = scope;
  return previous;
}

/** Codecs are given only a parcel, so they learn here what it is for. Undefined outside calls and results. */
export function currentScope(): Scope | undefined {
  return current;
}
