/** What can steer a terminal, start a new line or reorder one: controls other than tab, separators and bidi marks. */
export const UNPRINTABLE = /(?!\t)[\p{Cc}\p{Cs}\p{Bidi_Control}\u2028\u2029]/gu;

/** `text` for one line of a terminal or a log. The escapes are JSON's, so a line of JSON keeps its meaning. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, (character) => (character === '\n' ? '\\n' : unicodeEscape(character)));
}

/** One UTF-16 code unit as JSON and JavaScript escape it. */
export function unicodeEscape(character: string): string {
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
}
