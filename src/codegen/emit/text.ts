// Pieces of TypeScript. All text from the input passes through a function of this file, and so stays text.

import { printable, unicodeEscape, UNPRINTABLE } from '../../base/printable.js';
import type { Literal } from '../model.js';

const LINE_WIDTH = 100;

/** The first character of what a compiler, a bundler or a test runner would obey in a comment. */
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
      // This comes first, since removing a character joins its neighbors.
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

/** A list with commas: on one line if it is short, or else an item to a line. */
export function list(items: readonly string[], open: string, close: string): string {
  const padding = open === '{' && items.length > 0 ? ' ' : '';
  const line = open + padding + items.join(', ') + padding + close;
  return line.length <= LINE_WIDTH - 20 && !line.includes('\n')
    ? line
    : block(
        items.map((item) => `${item},`),
        open,
        close,
      );
}

export const array = (items: readonly string[]): string => list(items, '[', ']');
export const object = (entries: readonly string[]): string => list(entries, '{', '}');

/** An object literal with an entry to a line. */
export const table = (entries: readonly string[]): string => block(entries.map((entry) => `${entry},`));
