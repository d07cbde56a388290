import { IllegalArgumentError } from '../base/errors.js';
import type { SchemaResult } from './descriptor.js';
import type { Parameter } from './parameter.js';

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | null | undefined)?.then === 'function';
}

/**
 * Replaces each argument that has a schema by that schema's output, or throws `IllegalArgumentError`.
 * Returns a promise only if a validator does.
 */
export function validate(
  parameters: readonly Parameter[],
  args: unknown[],
  from = 0,
): Promise<void> | undefined {
  for (let index = from; index < parameters.length; index++) {
    const parameter = parameters[index]!;
    if (!parameter.schema || parameter.direction === 'out') continue;
    const result = parameter.schema['~standard'].validate(parameter.rest ? args.slice(index) : args[index]);
    if (isThenable(result)) {
      return Promise.resolve(result).then((settled) => {
        accept(parameter, settled, args, index);
        return validate(parameters, args, index + 1);
      });
    }
    accept(parameter, result, args, index);
  }
  return undefined;
}

/** A huge invalid value must not make a huger error. */
const MOST_ISSUES = 10;

function accept(parameter: Parameter, result: SchemaResult<unknown>, args: unknown[], index: number): void {
  if (result.issues) {
    // Only message and path: libraries put the input and functions in their issues.
    const issues = result.issues.slice(0, MOST_ISSUES).map(({ message, path = [] }) => ({
      message,
      path: path.map((step) => String(typeof step === 'object' ? step.key : step)),
    }));
    const text = issues.map(({ message, path }) => (path.length ? `${path.join('.')}: ${message}` : message));
    throw Object.assign(new IllegalArgumentError(`${parameter.label} is not valid: ${text.join('; ')}`), {
      issues,
    });
  }
  if (parameter.rest) args.splice(index, Infinity, ...(result.value as unknown[]));
  else args[index] = result.value;
}

/** Starts calls in the order of their arrival, though their validators finish in any order. */
export class InOrder {
  #waiting = 0;
  #last: Promise<void> | undefined;

  /** Whether a call that needs no waiting must still go through `add`. */
  get busy(): boolean {
    return this.#waiting > 0;
  }

  /** Calls `start` or `fail` once `validation` has settled and all earlier calls have had theirs. Neither may throw. */
  add(validation: Promise<void> | undefined, start: () => void, fail: (error: unknown) => void): void {
    if (!validation && !this.busy) {
      start();
      return;
    }
    this.#waiting++;
    const step = validation?.then(
      () => start,
      (error) => () => fail(error),
    );
    this.#last = Promise.all([step ?? start, this.#last]).then(([next]) => {
      this.#waiting--;
      next();
    });
  }
}
