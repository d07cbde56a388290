import { isThenable } from '../base/builtins.js';
import { IllegalArgumentError } from '../base/errors.js';
import type { SchemaResult } from './descriptor.js';
import type { Parameter } from './parameter.js';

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
        applyResult(parameter, settled, args, index);
        return validate(parameters, args, index + 1);
      });
    }
    applyResult(parameter, result, args, index);
  }
  return undefined;
}

/** Keeps the error small, however large the invalid value is. */
const MAX_ISSUES = 10;

function applyResult(
  parameter: Parameter,
  result: SchemaResult<unknown>,
  args: unknown[],
  index: number,
): void {
  if (result.issues) {
    // Keep only the message and the path. Libraries also put the input and functions in their issues.
    const issues = result.issues.slice(0, MAX_ISSUES).map(({ message, path = [] }) => ({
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
