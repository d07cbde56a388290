// Today's package, with a peer of the release, which knows no platform objects.
import { defineInterface } from 'loopwire';
import { spawnService } from 'loopwire/node';
import { createSessionPair } from 'loopwire/testing';
import { expect, inject, it, onTestFinished } from 'vitest';

const Echo = defineInterface('test.Echo', { echo: 'call' });

it.each(['process', 'worker'])('a %s of the release is sent none, directly or by a relay', async (where) => {
  const session = await spawnService(new URL('echo.js', import.meta.url), {
    in: where,
    args: [inject('peers')],
  });
  onTestFinished(() => session.close());
  const relay = await createSessionPair(session.root);
  onTestFinished(() => relay.close());
  for (const root of [session.root, relay.client.root]) {
    const service = Echo.asInterface(root);
    for (const value of [
      new URL('https://a.example/'),
      new Blob([]),
      new File([], 'a'),
      new SharedArrayBuffer(1),
    ]) {
      await expect(service.echo([value])).rejects.toMatchObject({
        name: 'BadParcelableError',
        message: expect.stringContaining(`a ${value.constructor.name},`),
      });
    }
    expect(await service.echo([1])).toEqual([1]);
  }
});
