import { writeSized } from '../../src/parcel/nesting.js';
import * as errors from '../../src/base/errors.js';
import { expect, test } from 'vitest';
import { fromHex, layout, LOOPWIRE, received, strict, thrownBy, written } from './fixtures.js';

function rethrown(error, target = LOOPWIRE) {
  const reply = received(written((parcel) => parcel.writeException(error), target));
  const thrown = thrownBy(() => reply.readException());
  expect(reply.dataAvail()).toBe(0);
  return thrown;
}

const { ParcelableError, ServiceSpecificError, ...simple } = errors;

test.each([
  ...[
    Error,
    TypeError,
    RangeError,
    SyntaxError,
    URIError,
    EvalError,
    ReferenceError,
    ...Object.values(simple),
  ].map((Class) => new Class('boom')),
  new ServiceSpecificError(42, 'boom'),
  new ParcelableError(new Error('boom')),
  new AggregateError([new TypeError('inner')], 'boom'),
  new DOMException('boom', 'NotFoundError'),
])('$name stays itself', (error) => {
  const copy = rethrown(error);
  expect(Object.getPrototypeOf(copy)).toBe(Object.getPrototypeOf(error));
  expect([copy.name, copy.message, copy.errors, Object.entries(copy)]).toEqual([
    error.name,
    error.message,
    error.errors,
    Object.entries(error),
  ]);
});

test("a class of the user's keeps its name, fields and causes, and its nearest known class", () => {
  class QuotaError extends RangeError {
    code = 'QUOTA';
    limits = new Map([['disk', 5n]]);
    get name() {
      return 'QuotaError';
    }
  }
  const error = new QuotaError('full', {
    cause: Object.assign(new errors.SecurityError('denied'), { path: '/a' }),
  });
  error.cause.cause = error;
  const copy = rethrown(error);
  expect(copy).toBeInstanceOf(RangeError);
  expect([copy.name, copy.message, Object.entries(copy)]).toEqual([
    'QuotaError',
    'full',
    Object.entries(error),
  ]);
  expect(copy.cause).toBeInstanceOf(errors.SecurityError);
  expect(copy.cause.path).toBe('/a');
  expect(copy.cause.cause).toBe(copy);
});

test.each([['text'], [0], [null], [undefined], [{ status: 404 }]])('%o is thrown as it is', (value) => {
  expect(rethrown(value)).toEqual(value);
});

test('the stack of the thrower comes along, unless the layout says not to', () => {
  const failInService = () => new Error('boom', { cause: new Error('inner') });
  expect(rethrown(failInService()).stack).toMatch(
    /^Error: boom\n.*failInService[^]*remote side of this call ---$/,
  );
  const reply = written((parcel) => parcel.writeException(failInService()), layout({ stacks: false }));
  expect(Buffer.from(reply.marshall()).includes('failInService')).toBe(false);
  expect(thrownBy(() => received(reply).readException()).stack).toMatch(/^Error: boom\n/);
});

test('a field that cannot cross is described, and the others arrive', () => {
  const copy = rethrown(
    Object.assign(new Error('boom'), { retry() {}, request: { id: 1, done: Promise.resolve() } }),
  );
  expect({ ...copy }).toEqual({ retry: '[a function (retry)]', request: { id: 1, done: '[a Promise]' } });
});

test.each([
  ['too large', new Uint8Array(1 << 20)],
  ['too deep', Array.from({ length: 300 }).reduce((inner) => [inner], 0)],
  [
    'unreadable',
    {
      get field() {
        throw new Error('getter');
      },
    },
  ],
])('an error with a field that is %s still arrives', (_, field) => {
  const error = Object.assign(new TypeError('boom', { cause: new Error('why') }), { code: 'E_BOOM', field });
  const copy = rethrown(error, layout({ maxSize: 65536 }));
  expect(copy).toBeInstanceOf(TypeError);
  expect([copy.message, copy.code, copy.cause.message]).toEqual(['boom', 'E_BOOM', 'why']);
});

test('an error fits in the smallest of replies', () => {
  const copy = rethrown(new errors.SecurityError('x'.repeat(10_000)), layout({ maxSize: 128 }));
  expect(copy).toBeInstanceOf(errors.SecurityError);
});

test("an error written without a target has Android's bytes, and its fields for a loopwire peer", () => {
  const reply = written((parcel) =>
    parcel.writeException(Object.assign(new errors.SecurityError('no'), { user: 7 })),
  );
  expect(thrownBy(() => received(reply.inLayout(LOOPWIRE)).readException()).user).toBe(7);
});

test('for Android, an error without a code takes the nearest one, with its name in the message', () => {
  expect(rethrown(new TypeError('boom'), strict())).toStrictEqual(
    new errors.IllegalArgumentError('TypeError: boom'),
  );
  expect(rethrown(new Error('boom'), strict())).toStrictEqual(new errors.IllegalStateError('Error: boom'));
});

test("Android's headers are skipped", () => {
  for (const header of ['81ffffff080000000100000000000000', '80ffffff0800000001000000']) {
    const reply = fromHex(`${header}07000000`);
    reply.readException();
    expect(reply.readInt()).toBe(7);
  }
});

test("Android's stack trace is kept", () => {
  const reply = written((parcel) => {
    parcel.writeInt(-8);
    parcel.writeString('boom');
    writeSized(parcel.buffer, () => parcel.writeString('\tat a.B.c(B.java:1)\n'));
    parcel.writeInt(42);
  });
  const error = thrownBy(() => received(reply).readException());
  expect(error.errorCode).toBe(42);
  expect(error.stack).toContain('at a.B.c(B.java:1)');
});
