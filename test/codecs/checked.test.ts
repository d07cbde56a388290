import { defineInterface } from 'loopwire';
import { checked } from 'loopwire/codecs';
import { expect, test } from 'vitest';

function send(shape, value) {
  const Checked = defineInterface('a.Checked', { f: { kind: 'call', params: [checked(shape)] } });
  return Checked.asInterface(Checked.stub({ f: () => 'served' })).f(value);
}

const Node = { object: { n: 'number', next: { array: () => Node } } };

test('a type with fields takes a platform object that has them', async () => {
  const key = await crypto.subtle.generateKey({ name: 'AES-GCM', length: 128 }, false, ['encrypt']);
  expect(await send({ object: { extractable: 'boolean' } }, key)).toBe('served');
});

test.each([
  ['string', '', 1, 'value must be a string, not 1'],
  ['number', NaN, 1n, 'a number'],
  ['boolean', false, 0, 'a boolean'],
  ['bigint', 0n, 0, 'a bigint'],
  ['function', () => {}, {}, 'a function'],
  [{ oneOf: ['a', null] }, null, undefined, '"a" or null'],
  [{ optional: 'string' }, undefined, null, 'a string'],
  [{ union: ['string', 'number'] }, 1, true, 'a string or a number'],
  [{ array: 'number' }, [1], [1, '2'], 'value[1]'],
  [{ array: 'number' }, [], { length: 0 }, 'an array'],
  [{ tuple: ['number', { optional: 'string' }] }, [1], [1, 'a', 2], 'value.length must be at most 2'],
  [{ tuple: ['string'], rest: 'number' }, ['a', 1, 2], [], 'value[0]'],
  [{ object: { a: 'number' } }, { a: 1, more: true }, {}, 'value.a'],
  [{ object: { a: { optional: 'number' } } }, {}, [], 'an object'],
  [{ object: { toString: { optional: 'string' } } }, {}, { toString: 1 }, 'value.toString'],
  [{ object: { a: 'string' }, rest: 'number' }, { a: '', b: 1 }, { a: '', b: '' }, 'value["b"]'],
  [{ object: {}, rest: 'number' }, {}, new Map(), 'an object'],
  [{ object: { message: 'string' } }, new Error('a'), new Date(0), 'an object'],
  [{ set: 'string' }, new Set(['a']), new Set([1]), 'value.keys()[0]'],
  [{ map: ['string', 'number'] }, new Map([['a', 1]]), new Map([['a', 'b']]), 'value.get("a")'],
  [{ instance: 'Uint8Array' }, new Uint8Array(1), new Int8Array(1), 'a Uint8Array'],
  [Node, { n: 1, next: [{ n: 2, next: [] }] }, { n: 1, next: [{ next: [] }] }, 'value.next[0].n'],
])('%j takes %o and refuses %o', async (shape, good, bad, message) => {
  expect(await send(shape, good)).toBe('served');
  await expect(send(shape, bad)).rejects.toMatchObject({
    name: 'BadParcelableError',
    message: expect.stringContaining(message),
  });
});

test('a result is checked too', async () => {
  const Liar = defineInterface('a.Liar', { f: { kind: 'call', returns: checked('number') } });
  await expect(Liar.asInterface(Liar.stub({ f: () => 'one' })).f()).rejects.toThrow('must be a number');
});

test('circles, and objects that are shared many times over, are checked to an end', async () => {
  const circle = { n: 1, next: [] };
  circle.next.push(circle, circle);
  let shared = { n: 1, next: [] };
  for (let level = 0; level < 60; level++) shared = { n: 1, next: [shared, shared] };
  expect([await send(Node, circle), await send(Node, shared)]).toEqual(['served', 'served']);
  await expect(send(Node, { n: 1, next: [shared, circle, { n: 'x' }] })).rejects.toThrow('value.next[2].n');
});

test('an object does not pass by a circle through one that fails', async () => {
  const Link = { object: { next: () => Link, n: 'number' } };
  const bad = { n: 'x' };
  bad.next = { n: 1, next: bad };
  const shape = { tuple: [{ array: 'number' }, { union: [Link, { object: {} }] }, Link] };
  await expect(send(shape, [Array(1000).fill(0), bad, bad.next])).rejects.toThrow('value[2].next.n');
});

test('the holes of a vast array are not visited, and what follows them is', async () => {
  const shape = { array: { optional: 'number' } };
  expect(await send(shape, Object.assign([], { 4e9: 1 }))).toBe('served');
  await expect(send(shape, Object.assign([], { 4e9: 'x' }))).rejects.toThrow('value[4000000000]');
});

test.each([['text'], [{ list: 'string' }], [null], [{ array: 'constructor' }]])('%j is no shape', (shape) => {
  expect(() => checked(shape)).toThrow('A shape must be');
});
