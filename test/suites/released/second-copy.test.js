// Today's package, in a program that has also loaded the release.
import { defineInterface, Handler, Messenger } from 'loopwire';
import { expect, inject, it } from 'vitest';
import { importIn } from './packages.js';

const old = await importIn(inject('peers'), 'loopwire');
const { Intent } = await importIn(inject('peers'), 'loopwire/service');
const Echo = defineInterface('test.Echo', { echo: 'call' });
const TWO_COPIES = /another copy of loopwire/;

it.each([
  ['Bundle', () => old.Bundle.from({ a: 1 })],
  ['Message', () => old.Message.obtain(null, 1)],
  ['Handler', () => new old.Handler()],
  ['Messenger', () => new old.Messenger(new old.Handler())],
  ['Binder', () => new old.Binder()],
  ['Intent', () => new Intent('test.ACTION')],
])("the release's %s is refused in a value, as one of another copy", async (name, make) => {
  const service = Echo.asInterface(Echo.stub({ echo: (value) => value }));
  await expect(service.echo([make()])).rejects.toThrow(`${name} from another copy of loopwire`);
});

it("an argument that is the release's names the second copy", () => {
  expect(() => new Handler().sendMessage(old.Message.obtain(null, 1))).toThrow(TWO_COPIES);
  expect(() => new Messenger(new old.Handler())).toThrow(TWO_COPIES);
  expect(() => Echo.asInterface(new old.Binder())).toThrow(TWO_COPIES);
});
