// Today's package, with a peer of the release, which knows neither exposed objects nor metadata.
import { defineInterface, expose, wrap } from 'loopwire';
import { spawnService } from 'loopwire/node';
import { expect, inject, it, onTestFinished } from 'vitest';

const Echo = defineInterface('test.Echo', { echo: 'call' });

async function start() {
  const session = await spawnService(new URL('echo.js', import.meta.url), { args: [inject('peers')] });
  onTestFinished(() => session.close());
  return session.root;
}

it('a peer of the release reads an exposed object, and can send it home', async () => {
  const object = expose({});
  expect((await Echo.asInterface(await start()).echo([object]))[0]).toBe(object);
});

it('wrap says why it cannot call a stub of the release', async () => {
  await expect(wrap(await start()).echo()).rejects.toThrow('expose() did not make this binder');
});

it('a call with metadata reaches a peer of the release without it', async () => {
  const intercept = (call, next) => ((call.metadata.user = 'ada'), next());
  expect(await Echo.asInterface(await start(), { intercept }).echo(1)).toBe(1);
});
