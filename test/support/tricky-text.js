import fc from 'fast-check';

/** Characters that steer a terminal, break a line or reorder one. */
// oxlint-disable-next-line no-control-regex
export const STEERING = /[\0-\x08\n-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]/;

const PIECES = [
  ['*', '/', '\\', "'", '"', '`', '${', ' ', '\t', '\n', '\r', '\u2028', '\u2029', '\x85', '\ud800'],
  ['\0', '\x01', '\x1b[2J', '\x9b', '\x7f', '\u200e', '\u202e', '\u2066', '\u200b', 'é', '😀', 'ran()'],
  [
    '@',
    '#',
    'ts-ignore',
    'internal',
    'JSX',
    '__PURE__',
    '__NO_SIDE_EFFECTS__',
    'sourceMappingURL=',
    '__proto__',
  ],
].flat();

/** Text made of what means something in code, comments or terminals. */
export const trickyText = fc
  .array(fc.constantFrom(...PIECES), { maxLength: 12 })
  .map((pieces) => pieces.join(''));
