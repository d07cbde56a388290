// Turns a shape into a tree of functions. A hot path: see `bench/workloads/codegen.js`.

import { isInstance } from '../base/builtins.js';
import { mismatch } from '../base/checks.js';
import { describe, tagOf } from '../base/describe.js';
import type { Shape } from './shape.js';

/** Where and how a value differs from its shape. */
export interface Failure {
  readonly path: string;
  readonly expected: string;
  readonly found: unknown;
  /** How far the check got. A union reports the failure of the member that got furthest. */
  readonly progress: number;
}

/** Returns undefined if `value` has the shape. */
export type Check = (value: unknown) => Failure | undefined;

/** After this many steps in one value, results are memoized. */
const STEPS_BEFORE_MEMO = 512;
/** Marks an object that is being checked. */
const IN_PROGRESS = Symbol('in progress');
/** Marks an object that was met inside itself, and was assumed to pass there. */
const ASSUMED = Symbol('assumed');

type Results = Map<unknown, Failure | undefined | typeof IN_PROGRESS | typeof ASSUMED>;

// The state of the check in progress. It runs on plain data and calls no user code, so checks never overlap.
let steps = 0;
let memo: Map<Check, Results> | undefined;
let passed: [Results, unknown][] = [];

/** Checks one whole value. */
export function runCheck(check: Check, value: unknown): Failure | undefined {
  steps = 0;
  try {
    return check(value);
  } finally {
    if (memo) [memo, passed] = [undefined, []];
  }
}

const fail = (expected: string, found: unknown): Failure => ({ path: '', expected, found, progress: 0 });

const BY_NAME: Record<Shape & string, Check> = {
  string: (value) => (typeof value === 'string' ? undefined : fail('a string', value)),
  number: (value) => (typeof value === 'number' ? undefined : fail('a number', value)),
  boolean: (value) => (typeof value === 'boolean' ? undefined : fail('a boolean', value)),
  bigint: (value) => (typeof value === 'bigint' ? undefined : fail('a bigint', value)),
  function: (value) => (typeof value === 'function' ? undefined : fail('a function', value)),
  unchecked: () => undefined,
};

const compiled = /* @__PURE__ */ new WeakMap<object, Check>();

/** The check for `shape`, which is compiled once. */
export function checkOf(shape: Shape): Check {
  if (typeof shape === 'string' && Object.hasOwn(BY_NAME, shape)) return BY_NAME[shape];
  if (typeof shape === 'string' || Object(shape) !== shape) throw notAShape(shape);
  const check = compiled.get(shape) ?? compile(shape);
  compiled.set(shape, check);
  return check;
}

function compile(shape: Exclude<Shape, string>): Check {
  if (typeof shape === 'function') {
    let check: Check | undefined;
    return (value) => (check ??= checkOf(shape()))(value);
  }
  if ('oneOf' in shape) {
    const values = new Set<unknown>(shape.oneOf);
    const expected =
      values.size > 8 ? `one of ${values.size} values` : shape.oneOf.map(describe).join(' or ') || 'absent';
    return (value) => (values.has(value) ? undefined : fail(expected, value));
  }
  if ('optional' in shape) {
    const check = checkOf(shape.optional);
    return (value) => (value === undefined ? undefined : check(value));
  }
  if ('instance' in shape) return instanceCheck(shape.instance);
  if ('union' in shape) return unionCheck(shape.union.map(checkOf));
  if ('object' in shape) return memoized(objectCheck(shape.object, shape.rest && checkOf(shape.rest)));
  if ('tuple' in shape)
    return memoized(arrayCheck(shape.tuple.map(checkOf), shape.rest && checkOf(shape.rest)));
  if ('array' in shape) return memoized(arrayCheck([], checkOf(shape.array)));
  if ('set' in shape) return memoized(entriesCheck(Set, checkOf(shape.set), BY_NAME.unchecked));
  if ('map' in shape) return memoized(entriesCheck(Map, checkOf(shape.map[0]), checkOf(shape.map[1])));
  throw notAShape(shape);
}

function notAShape(shape: unknown): Error {
  return mismatch('A shape', "a name such as 'string', or an object such as { array: 'string' }", shape);
}

function prefixPath(step: string, failure: Failure, index = 0): Failure {
  const path = failure.path.length > 200 ? `${step}${failure.path.slice(0, 200)}…` : step + failure.path;
  return { ...failure, path, progress: failure.progress + index + 1 };
}

function instanceCheck(name: string): Check {
  const Class = Reflect.get(globalThis, name) as typeof Object | undefined;
  const expected = `${/^[AEIO]/.test(name) ? 'an' : 'a'} ${name}`;
  if (name === 'ArrayBufferView')
    return (value) => (ArrayBuffer.isView(value) ? undefined : fail(expected, value));
  return (value) => (Class && isInstance(value, Class) ? undefined : fail(expected, value));
}

function unionCheck(members: readonly Check[]): Check {
  return (value) => {
    let best: Failure | undefined;
    for (const member of members) {
      const failure = member(value);
      if (!failure) return undefined;
      if (!best || failure.progress > best.progress) best = failure;
      else if (
        failure.path === best.path &&
        best.expected.length < 100 &&
        !best.expected.includes(failure.expected)
      ) {
        best = { ...best, expected: `${best.expected} or ${failure.expected}` };
      }
    }
    return best ?? fail('absent', value);
  };
}

/** The kinds of object that a type with fields and no methods can stand for. */
const RECORDS = /^(Object|Error|ImageData|CryptoKey)$/;

function objectCheck(shapes: Readonly<Record<string, Shape>>, rest: Check | undefined): Check {
  const fields = Object.entries(shapes).map(([name, shape]) => ({
    name,
    check: checkOf(shape),
    inherited: name in Object.prototype,
  }));
  return (value) => {
    if (typeof value !== 'object' || !value) return fail('an object', value);
    if (Object.getPrototypeOf(value) !== Object.prototype && !RECORDS.test(tagOf(value)))
      return fail('an object', value);
    const object = value as Record<string, unknown>;
    for (let index = 0; index < fields.length; index++) {
      const { name, check, inherited } = fields[index]!;
      const failure = check(inherited && !Object.hasOwn(object, name) ? undefined : object[name]);
      if (failure) return prefixPath(`.${name}`, failure, index);
    }
    if (!rest) return undefined;
    for (const name of Object.keys(object)) {
      steps++;
      const failure = Object.hasOwn(shapes, name) ? undefined : rest(object[name]);
      if (failure) return prefixPath(`[${describe(name)}]`, failure);
    }
    return undefined;
  };
}

function arrayCheck(first: readonly Check[], rest: Check | undefined): Check {
  return (value) => {
    if (!Array.isArray(value)) return fail('an array', value);
    if (!rest && value.length > first.length)
      return prefixPath('.length', fail(`at most ${first.length}`, value.length));
    const length = Math.max(value.length, first.length);
    steps += length;
    for (let index = 0; index < length; index++) {
      const element: unknown = value[index];
      const failure = (index < first.length ? first[index]! : rest!)(element);
      if (failure) return prefixPath(`[${index}]`, failure);
      // A sparse array may have billions of holes, so after the first hole only its real elements are checked.
      if (element === undefined && index >= first.length && !(index in value))
        return sparseCheck(value, index, rest!);
    }
    return undefined;
  };
}

function sparseCheck(array: readonly unknown[], from: number, check: Check): Failure | undefined {
  for (const [key, element] of Object.entries(array)) {
    const failure = Number(key) > from ? check(element) : undefined;
    if (failure) return prefixPath(`[${key}]`, failure);
  }
  return undefined;
}

function entriesCheck(Class: typeof Map | typeof Set, checkKey: Check, checkValue: Check): Check {
  return (collection) => {
    if (!isInstance<Map<unknown, unknown> | Set<unknown>>(collection, Class))
      return fail(`a ${Class.name}`, collection);
    steps += collection.size;
    let index = 0;
    for (const [key, value] of collection.entries()) {
      const inKey = checkKey(key);
      if (inKey) return prefixPath(`.keys()[${index}]`, inKey);
      const inValue = checkValue(value);
      if (inValue) return prefixPath(`.get(${describe(key)})`, inValue);
      index++;
    }
    return undefined;
  };
}

/**
 * Checks each object only once, if the value is large. A value may hold cycles, or one object in so many places that
 * following them all would never end. An object that is met inside itself is assumed to pass.
 */
function memoized(check: Check): Check {
  return (value) => {
    if (++steps <= STEPS_BEFORE_MEMO || typeof value !== 'object') return check(value);
    memo ??= new Map();
    let results = memo.get(check);
    if (!results) memo.set(check, (results = new Map()));
    if (results.has(value)) {
      const known = results.get(value);
      if (typeof known !== 'symbol') return known;
      results.set(value, ASSUMED);
      return undefined;
    }
    const earlier = passed.length;
    results.set(value, IN_PROGRESS);
    const failure = check(value);
    if (!failure) passed.push([results, value]);
    // What passed in the meantime may have relied on the assumption.
    else if (results.get(value) === ASSUMED)
      for (const [table, object] of passed.splice(earlier)) table.delete(object);
    results.set(value, failure);
    return failure;
  };
}
