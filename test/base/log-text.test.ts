import { format } from 'node:util';
import fc from 'fast-check';
import { Bundle, Message } from 'loopwire';
import { Intent } from 'loopwire/service';
import { expect, test, vi } from 'vitest';
import { describe } from '../../src/base/describe.js';
import { warn } from '../../src/base/warning.js';
import { STEERING, trickyText } from '../support/tricky-text.js';

const check = (predicate) => fc.assert(fc.property(trickyText, predicate), { seed: 4, numRuns: 150 });

/** The arguments with which a warning that has no listener reaches the console. */
function logged(warning) {
  using spy = vi.spyOn(console, 'warn').mockImplementation(() => {});
  warn(undefined, warning);
  return spy.mock.calls[0];
}

test('a warning on the console steers no terminal and forges no entry, wherever it holds the text', () => {
  check((piece) => {
    const text = `${piece}forged`;
    const inner = new Error(text);
    const parts = [{ message: text }, { name: text }, { stack: text }, { [text]: 1 }, { cause: inner }];
    for (const part of [...parts, { errors: [{ inner }] }, { map: new Map([[1, inner]]) }]) {
      const output = format(...logged(Object.assign(new Error('plain'), part)));
      expect(output.replaceAll('\n', '')).not.toMatch(STEERING);
      expect(output).not.toMatch(/\n(\S.*)?forged/);
    }
  });
});

test('a harmless warning is logged as the error itself, and an escaped one keeps its causes', () => {
  const harmless = Object.assign(new Error('outer', { cause: new Error('inner') }), { code: 'X' });
  expect(logged(harmless)[1]).toBe(harmless);
  const cause = Object.assign(new Error('a\x1b\nb'), { stack: '', name: Object.create(null) });
  const circular = (cause.cause = new Error('outer', { cause }));
  expect(logged(circular)[1]).toMatch(/^Error: outer\n[^]*Caused by : a\\u001b\n {4}b/);
});

test('an error whose name or message cannot be made a string is still logged', () => {
  for (const key of ['name', 'message']) {
    const warning = Object.assign(new Error('odd'), { stack: 'the stack', [key]: Object.create(null) });
    expect(format(...logged(warning))).toContain('the stack');
  }
});

test('what names a value in a log or an error is one line of plain text', () => {
  check((text) => {
    const values = [Message.obtain(null, 1, text), new Intent(text), Bundle.from({ [text]: 1 })];
    expect(values.join('') + describe(text)).not.toMatch(STEERING);
  });
});
