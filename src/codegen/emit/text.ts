// Formats pieces of TypeScript. All text from the input is escaped here, so that it cannot become code.

import { printable, unicodeEscape, UNPRINTABLE } from '../../base/printable.js';
import type { Literal } from '../model.js';

const MAX_INLINE_LIST = 80;

/** Matches the first character of a comment directive that a compiler, a bundler or a test runner would obey. */
const DIRECTIVE =
  /@(?=ts-|internal|jsx|vite|jest-|flow|refresh)|[@#](?=__[A-Z_]+__|\s*source(?:Mapping)?URL)/gi;

export function literal(value: Literal): string {
  if (typeof value === 'bigint') return `${value}n`;
  if (typeof value !== 'string') return Object.is(value, -0) ? '-0' : String(value);
  const escaped = value.replace(/['\\]|[\p{Cc}\p{Cs}\p{Cf}\u2028\u2029]/gu, (character) => {
    if (character === "'" || character === '\\') return `\\${character}`;
    return character === '\n' ? '\\n' : `\\u{${character.codePointAt(0)!.toString(16)}}`;
  });
  return `'${escaped}'`;
}

/** A property's name in an object literal or a type. */
export function key(name: string): string {
  // A bare `__proto__` would set the prototype, and a bare `new` would declare a constructor.
  if (name === '__proto__') return `[${literal(name)}]`;
  return /^[A-Za-z_$][\w$]*$/.test(name) && name !== 'new' ? name : literal(name);
}

/** The name of an export in an import statement. A module may export under any string. */
export function importName(name: string): string {
  return /^[\p{ID_Start}_$][\p{ID_Continue}$]*$/u.test(name) ? name : literal(name);
}

/** `text` as a JSON string that can stand in a line comment. */
export function quoteInComment(text: string): string {
  return printable(JSON.stringify(text)).replace(DIRECTIVE, unicodeEscape);
}

/** A doc comment with its line end, or nothing. */
export function docComment(doc: string | undefined): string {
  if (!doc) return '';
  const lines = doc.split(/[\n\u2028\u2029]/).map((line) =>
    line
      // Remove these first, because a removal can join its neighbors into a comment end or a directive.
      .replace(UNPRINTABLE, '')
      .replaceAll('*/', '*\\/')
      .replace(DIRECTIVE, '$&\u200b'),
  );
  return lines.length === 1
    ? `/** ${lines[0]} */\n`
    : `/**\n${lines.map((line) => ` * ${line}`.trimEnd()).join('\n')}\n */\n`;
}

/** `lines` between braces, each on its own line. */
export function block(lines: readonly string[], open = '{', close = '}'): string {
  return lines.length === 0
    ? open + close
    : `${open}\n${lines.join('\n').replace(/^(?=.)/gm, '  ')}\n${close}`;
}

/** A comma-separated list: on one line if it is short, or else one item per line. */
export function list(items: readonly string[], open: string, close: string): string {
  const padding = open === '{' && items.length > 0 ? ' ' : '';
  const line = open + padding + items.join(', ') + padding + close;
  if (line.length <= MAX_INLINE_LIST && !line.includes('\n')) return line;
  const lines = items.map((item) => `${item},`);
  return block(lines, open, close);
}

export const array = (items: readonly string[]): string => list(items, '[', ']');
export const object = (entries: readonly string[]): string => list(entries, '{', '}');

/** An object literal with one entry per line. */
export const table = (entries: readonly string[]): string => block(entries.map((entry) => `${entry},`));
