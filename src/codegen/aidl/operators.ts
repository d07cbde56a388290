// The literals and operators of AIDL's constant expressions, with the widths and overflow rules of Android's compiler.

import { InputError, quoted } from '../diagnostics.js';

/** An integer takes its width from its literal or operands, not from its declared type. A boolean has 1 bit. */
export interface Integer {
  readonly kind: 'integer';
  readonly bits: number;
  readonly value: bigint;
}

export type Operand =
  | Integer
  | { readonly kind: 'float'; readonly value: number }
  | { readonly kind: 'string' | 'char'; readonly value: string }
  | { readonly kind: 'array'; readonly value: readonly Operand[] };

/** Java's limit for a string constant. It also stops repeated doubling from exhausting memory. */
const MAX_STRING_LENGTH = 65_535;

/** Binary operators, from lowest precedence to highest. */
const LEVELS = ['||', '&&', '|', '^', '&', '== !=', '< > <= >=', '<< >>', '+ -', '* / %'];
export const PRECEDENCE = new Map(
  LEVELS.flatMap((level, rank) => level.split(' ').map((text) => [text, rank])),
);

const ESCAPES: Record<string, string> = {
  b: '\b',
  t: '\t',
  n: '\n',
  f: '\f',
  r: '\r',
  '"': '"',
  "'": "'",
  '\\': '\\',
};

export const integer = (value: bigint, bits: number): Integer => ({ kind: 'integer', bits, value });
export const boolean = (value: boolean): Integer => integer(value ? 1n : 0n, 1);
export const fits = (value: bigint, bits: number): boolean => BigInt.asIntN(bits, value) === value;

export function parseInteger(text: string): Integer {
  const digits = text.replace(/_|u\d+$|l$/gi, '');
  const value = digits.length > 100 ? 1n << 64n : BigInt(digits);
  const isHex = /^0x/i.test(text);
  // Android gives `u32` and `u64` no effect on a hexadecimal literal.
  const unsigned = (isHex ? /u(8)$/ : /u(\d+)$/).exec(text)?.[1];
  // Hexadecimal and unsigned literals give a pattern of bits, so 0xffffffff is -1.
  const isPattern = isHex || unsigned !== undefined;
  const widths = unsigned ? [Number(unsigned)] : /l$/i.test(text) ? [64] : isHex ? [32, 64] : [8, 32, 64];
  const bits = widths.find((width) => value >> BigInt(isPattern ? width : width - 1) === 0n);
  if (bits) return integer(BigInt.asIntN(bits, value), bits);
  throw new InputError(`${quoted(text)} does not fit in ${widths.at(-1)} bits.`, 'Use a smaller number.');
}

/** The text of a string or character literal, with Java's escapes. */
export function parseText(literal: string): string {
  return literal.slice(1, -1).replace(/\\(u[\da-fA-F]{4}|[0-3]?[0-7]{1,2}|.)/g, (escape, code: string) => {
    if (code.length === 5) return String.fromCharCode(parseInt(code.slice(1), 16));
    if (/[0-7]/.test(code)) return String.fromCharCode(parseInt(code, 8));
    const character = ESCAPES[code];
    if (character === undefined)
      throw new InputError(`${quoted(escape)} is not an escape.`, "Write a backslash as '\\\\'.");
    return character;
  });
}

export function applyUnary(operator: string, operand: Operand): Operand {
  if (operand.kind === 'float' && (operator === '+' || operator === '-')) {
    return { kind: 'float', value: operator === '-' ? -operand.value : operand.value };
  }
  if (operand.kind !== 'integer' || (operand.bits === 1 && operator === '~'))
    throw operandError(operator, operand);
  const { value, bits } = operand;
  if (operator === '!') return integer(value === 0n ? 1n : 0n, bits);
  if (operator === '+' || bits === 1) return operand;
  return checked(operator === '~' ? ~value : -value, bits);
}

export function applyBinary(operator: string, left: Operand, right: Operand): Operand {
  if (left.kind === 'string' && right.kind === 'string' && operator === '+') {
    const value = left.value + right.value;
    if (value.length <= MAX_STRING_LENGTH) return { kind: 'string', value };
    throw new InputError(`This string is over the limit of ${MAX_STRING_LENGTH} characters.`, 'Shorten it.');
  }
  if (left.kind === 'integer' && right.kind === 'integer') {
    return compare(operator, left.value, right.value) ?? applyToIntegers(operator, left, right);
  }
  if ([left, right].every(({ kind }) => kind === 'integer' || kind === 'float')) {
    const [a, b] = [Number(left.value), Number(right.value)];
    const value = { '+': a + b, '-': a - b, '*': a * b, '/': a / b }[operator];
    const result = value === undefined ? compare(operator, a, b) : ({ kind: 'float', value } as const);
    if (result) return result;
  }
  throw operandError(operator, left, right);
}

function compare<T extends number | bigint>(operator: string, a: T, b: T): Integer | undefined {
  const outcomes = { '==': a === b, '!=': a !== b, '<': a < b, '>': a > b, '<=': a <= b, '>=': a >= b };
  const outcome = { ...outcomes, '&&': Boolean(a && b), '||': Boolean(a || b) }[operator];
  return outcome === undefined ? undefined : boolean(outcome);
}

function applyToIntegers(operator: string, left: Integer, right: Integer): Integer {
  const [a, b, bits] = [left.value, right.value, Math.max(32, left.bits, right.bits)];
  if (operator === '<<' || operator === '>>') return shift(a, operator === '<<' ? b : -b, bits);
  if (operator === '/' || operator === '%') {
    if (b === 0n) throw new InputError('This is a division by zero.', 'Change the divisor.');
    const quotient = checked(a / b, bits);
    return operator === '/' ? quotient : integer(a % b, bits);
  }
  return checked({ '+': a + b, '-': a - b, '*': a * b, '|': a | b, '^': a ^ b, '&': a & b }[operator]!, bits);
}

/** Shifts left, or right if `by` is negative. Shifting into the sign bit is allowed, and past it is an overflow. */
function shift(value: bigint, by: bigint, bits: number): Integer {
  if (value < 0n) throw new InputError('A negative number cannot be shifted.', 'Shift first, then negate.');
  if (by >= bits || -by >= bits || (value << by) >> BigInt(bits) !== 0n) throw overflowError(bits);
  return integer(BigInt.asIntN(bits, value << by), bits);
}

function checked(value: bigint, bits: number): Integer {
  if (!fits(value, bits)) throw overflowError(bits);
  return integer(value, bits);
}

function overflowError(bits: number): InputError {
  const hint = bits < 64 ? "Make an operand a long, as in '1L << 40'." : 'Use smaller numbers.';
  return new InputError(`The result overflows ${bits} bits.`, hint);
}

function operandError(operator: string, ...operands: Operand[]): InputError {
  const message = `'${operator}' cannot be applied to ${operands.map(describeOperand).join(' and ')}.`;
  return new InputError(message, "Operators take integers; '+' also joins two strings.");
}

export function describeOperand(operand: Operand): string {
  if (operand.kind === 'integer') return operand.bits === 1 ? 'a boolean' : `the integer ${operand.value}`;
  return { float: 'a floating-point number', string: 'a string', char: 'a character', array: 'an array' }[
    operand.kind
  ];
}
