import { expect, it } from 'vitest';
import { printable } from '../../src/base/printable.js';

it("escapes exactly Unicode's controls but tab, its surrogates, its bidi controls and its two separators", () => {
  const everything = Array.from({ length: 0x110000 }, (_, point) => String.fromCodePoint(point));
  const expected = everything.filter((text) =>
    /(?!\t)[\p{Cc}\p{Cs}\p{Bidi_Control}\p{Zl}\p{Zp}]/u.test(text),
  );
  expect(everything.filter((text) => printable(text) !== text)).toEqual(expected);
});
