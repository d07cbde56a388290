import { attempt, isInstance } from '../base/builtins.js';
import { describe } from '../base/describe.js';
import { BadParcelableError } from '../base/errors.js';
import { Bundle } from '../bundle/bundle.js';

/** The reason for refusing a value that no transport carries. */
export const CANNOT_CROSS = 'which cannot cross to another thread or process';

/** Why JavaScript's own values are refused where Android reads. */
export const NOT_LOOPWIRE = 'which only a loopwire peer understands. Use a Bundle or a Parcelable';
/** Why a Date, a Map or the like is refused when its own methods reject it. */
export const UNREADABLE = 'whose contents cannot be read. If it is behind a Proxy, send the original';

/** Thrown for valid bytes whose length only their own class knows, such as styled text. */
export class UnknownClassError extends BadParcelableError {}

/**
 * Thrown by a writer that meets a value that cannot cross. Writers keep no path, since nearly all writes succeed:
 * the outermost one catches this and searches for the refused value.
 */
export class Refusal extends BadParcelableError {
  readonly #refused: unknown;
  readonly #reason: string;
  #bundle: Bundle | undefined;

  constructor(refused: unknown, reason = CANNOT_CROSS) {
    super(`The value is ${describe(refused)}, ${reason}.`);
    this.#refused = refused;
    this.#reason = reason;
  }

  /** Notes a value around the refused one. If private fields hide the path, it starts at the innermost Bundle. */
  within(value: unknown): void {
    if (value instanceof Bundle) this.#bundle ??= value;
  }

  /** The error for the user, with the path to the refused value from `root`, which is called `name`. */
  locate(root: unknown, name: string): BadParcelableError {
    const path = findPath(root, this.#refused);
    const inner = path ?? findPath(this.#bundle, this.#refused);
    const place = path === undefined ? `In ${name}, bundle` : name;
    const subject = inner === undefined ? `${name} holds` : `${place}${inner} is`;
    return new BadParcelableError(`${subject} ${describe(this.#refused)}, ${this.#reason}.`);
  }
}

function findPath(root: unknown, refused: unknown): string | undefined {
  if (Object.is(root, refused)) return '';
  // A Map visits what is added while it is iterated, which makes this a breadth-first search.
  const paths = new Map<unknown, string>([[root, '']]);
  for (const [parent, path] of paths) {
    for (const [step, child] of childrenOf(parent)) {
      if (Object.is(child, refused)) return path + step;
      if (typeof child === 'object' && !paths.has(child)) paths.set(child, path + step);
    }
  }
  return undefined;
}

function* childrenOf(parent: unknown): Iterable<[step: string, child: unknown]> {
  if (typeof parent !== 'object' || parent === null || ArrayBuffer.isView(parent)) return;
  if (parent instanceof Bundle) {
    for (const [key, { value }] of parent.entries) yield [`.get(${describe(key)})`, value];
  } else if (isInstance(parent, Map) || isInstance(parent, Set)) {
    let index = 0;
    for (const [key, value] of attempt(() => parent.entries()) ?? []) {
      yield [`.keys()[${index++}]`, key];
      yield [`.get(${describe(key)})`, value];
    }
  } else {
    // By descriptor, so that no getter runs a second time.
    for (const [key, { value }] of Object.entries(Object.getOwnPropertyDescriptors(parent))) {
      yield [
        /^[a-z_$][\w$]*$/i.test(key) ? `.${key}` : `[${/^\d+$/.test(key) ? key : describe(key)}]`,
        value,
      ];
    }
  }
}
