/**
 * What can steer a terminal, start a new line or reorder one: controls other than tab, lone surrogates, separators and
 * bidi marks. The ranges are written out, because V8 loads Unicode's tables as soon as it parses a property class.
 */
export const UNPRINTABLE =
  // oxlint-disable-next-line no-control-regex
  /[\0-\x08\n-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069\ud800-\udfff]/gu;

/** `text` for one line of a terminal or a log. The escapes are JSON's, so a line of JSON keeps its meaning. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, (character) => (character === '\n' ? '\\n' : unicodeEscape(character)));
}

/** One UTF-16 code unit as JSON and JavaScript escape it. */
export function unicodeEscape(character: string): string {
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
}
