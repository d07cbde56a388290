// What a peer sends must do no harm to the code that merely holds it or passes it on.

import { Binder, DeadObjectError, defineChannel, Message, newDispatcher, newEmitter } from 'loopwire';
import { createSessionPair } from 'loopwire/testing';
import { expect, test } from 'vitest';
import { LOOPWIRE, received, written } from '../../parcel/fixtures.js';
import { collectUntil } from '../../support/gc.js';
import { deathOf, parcelOf } from '../../support/messages.js';

test('a reason whose message is no text still gives DeadObjectError', async () => {
  const root = new Binder();
  await using pair = await createSessionPair(root);
  root.die(Object.assign(new Error(), { stack: '', message: { toString: 1 } }));
  expect((await deathOf(pair.client.root)).message).toBe('[an object]');
  expect(() => pair.client.root.transactOneway(1, parcelOf())).toThrow(DeadObjectError);
});

test('an error does not keep the parcel that it came in', async () => {
  const parcels = [received(written((parcel) => parcel.writeJsThrown(new Error('no')), LOOPWIRE))];
  const weak = new WeakRef(parcels[0]);
  const error = parcels.pop().readJsValue();
  expect(await collectUntil(() => !weak.deref(), 5)).toBe(true);
  expect(error.message).toBe('no');
});

test('a list of arguments with billions of holes is refused at once', () => {
  const Bell = defineChannel('example.Bell', { ring: true });
  let message;
  newEmitter(Bell, { send: (sent) => (message = Message.obtain(sent)) }).ring();
  message.obj = Object.assign([], { length: 2 ** 32 - 1 });
  expect(() => newDispatcher(Bell, { ring() {} }).dispatch(message)).toThrow(/4294967295 arguments/);
});
