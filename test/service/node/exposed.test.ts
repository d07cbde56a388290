import { DeadObjectError, expose, wrap } from 'loopwire';
import { describe, expect, test } from 'vitest';
import { createWorld, fixture } from './world.js';

describe('an exposed object as a service', () => {
  test('is found as a binder, and as the original by the manager that added it', async () => {
    const world = createWorld();
    const [owner, client] = [world.manager(), world.manager()];
    const exposed = expose({ add: (a, b) => a + b });
    await owner.addService('math', exposed);
    expect(await owner.getService('math')).toBe(exposed);
    const binder = await client.getService('math');
    expect([binder.isBinderAlive(), await wrap(binder).add(1, 2)]).toEqual([true, 3]);
  });

  test('can be bound, and its wrapper follows a restart', async () => {
    const world = createWorld();
    const { binding } = world.bind({ autoCreate: fixture('exports-exposed.js') });
    const service = wrap(binding.getBinder());
    const first = await service.pid();
    await expect(service.crash()).rejects.toThrow(DeadObjectError);
    expect([first, await service.pid()]).toEqual(world.pids());
  });
});
