import { Binder, defineInterface, Handler, Message, Messenger } from 'loopwire';
import { Service } from 'loopwire/node';
import { describe, expect, test } from 'vitest';
import { deferred } from '../../support/binders.js';
import { createWorld, until } from './world.js';

const Who = defineInterface('test.Who', { id: 'call' });

/** A service that records its callbacks. `overrides` then give their results. */
function recorded(overrides = {}) {
  const calls = [];
  const service = new Service();
  const bodies = { onBind: () => Who.stub({ id: () => Service.getClientId() }), ...overrides };
  for (const name of ['onCreate', 'onBind', 'onUnbind', 'onRebind', 'onDestroy', ...Object.keys(overrides)]) {
    service[name] = (...args) => (calls.push(name), bodies[name]?.(...args));
  }
  return { service, calls };
}

async function visit(services) {
  const binding = services.bindService('one');
  await binding.connected();
  return binding;
}

describe('the life cycle', () => {
  test.each([
    [true, ['onUnbind', 'onRebind', 'onUnbind']],
    [false, ['onUnbind']],
  ])('onBind is called once, and if onUnbind gives %s, later clients cause %j', async (rebind, expected) => {
    const world = createWorld();
    const { service, calls } = recorded({ onUnbind: () => rebind });
    const registration = await world.manager().addService('one', service);
    const [first, second] = [await visit(world.manager()), await visit(world.manager())];
    await first.close();
    expect(calls).toEqual(['onCreate', 'onBind']);
    await second.close();
    await (await visit(world.manager())).close();
    await registration.close();
    expect(calls).toEqual(['onCreate', 'onBind', ...expected, 'onDestroy']);
  });

  test('a service is not found until onCreate has settled, and a client that binds meanwhile waits', async () => {
    const world = createWorld();
    const created = deferred();
    const { service, calls } = recorded({ onCreate: () => created.promise });
    const client = world.manager();
    const adding = world.manager().addService('one', service);
    await until(() => calls.length > 0);
    const binding = client.bindService('one', {});
    expect([await client.checkService('one'), await client.listServices()]).toEqual([null, []]);
    created.resolve();
    await Promise.all([adding, binding.connected()]);
    expect(calls).toEqual(['onCreate', 'onBind']);
  });

  test('one that loses its name or throws in onCreate is never destroyed, and holds no name', async () => {
    const services = createWorld().manager();
    const broken = recorded({ onCreate: () => Promise.reject(new RangeError('No.')) });
    await expect(services.addService('one', broken.service)).rejects.toThrow(RangeError);
    await services.addService('one', class extends Service {});
    const loser = recorded();
    await expect(services.addService('one', loser.service)).rejects.toThrow('taken');
    expect([broken.calls, loser.calls]).toEqual([['onCreate'], []]);
    await expect(services.addService('two', loser.service)).rejects.toThrow('lives once');
  });

  test('a client has one id, in calls and callbacks, across its bindings, and no other client has it', async () => {
    const world = createWorld();
    const log = [];
    const { service } = recorded({
      onClientConnected: (id) => log.push(['+', id]),
      onClientDisconnected: (id) => log.push(['-', id]),
    });
    const registration = await world.manager().addService('one', service);
    const services = world.manager();
    const bindings = [await visit(services), await visit(services), await visit(world.manager())];
    const [first, same, other] = await Promise.all(bindings.map((binding) => binding.asInterface(Who).id()));
    expect(same).toBe(first);
    expect(other).not.toBe(first);
    await bindings[0].close();
    expect(await bindings[1].asInterface(Who).id()).toBe(first);
    expect(log).toEqual([
      ['+', first],
      ['+', other],
    ]);
    await bindings[1].close();
    await registration.close();
    expect(log.slice(2)).toEqual([
      ['-', first],
      ['-', other],
    ]);
  });

  test("a handler gets the client's id from the message", async () => {
    const world = createWorld();
    const ids = [];
    const inbox = new Handler(
      (message) => (ids.push(Service.getClientId(message.caller)), message.replyTo.send(message)),
    );
    const { service } = recorded({
      onBind: () => new Messenger(inbox),
      onClientConnected: (id) => ids.push(id),
    });
    await world.manager().addService('one', service);
    await new Messenger(world.manager().bindService('one')).request(Message.obtain());
    expect(ids).toEqual([expect.any(String), ids[0]]);
    expect(() => Service.getClientId()).toThrow('valid only in a called method');
  });

  test('a throw that no client waits for is a warning, and the service still ends', async () => {
    const world = createWorld();
    const fail = (message) => () => Promise.reject(new Error(message));
    const { service } = recorded({ onUnbind: fail('unbind'), onDestroy: fail('destroy') });
    const services = world.manager();
    const registration = await services.addService('one', service);
    await (await visit(services)).close();
    await registration.close();
    expect(world.warnings.splice(0).map(({ message }) => message)).toEqual(['unbind', 'destroy']);
    await services.addService('one', new Binder());
  });

  test('null from onBind is onNullBinding, and any other result that is no binder fails the binding', async () => {
    const world = createWorld();
    const [owner, client] = [world.manager(), world.manager()];
    await owner.addService('null', new Service());
    await owner.addService('wrong', recorded({ onBind: () => ({ add() {} }) }).service);
    const heard = [];
    const connection = { onNullBinding: (name) => heard.push(name) };
    await expect(client.bindService('null', connection).connected()).rejects.toThrow('gave null');
    await expect(client.bindService('wrong', connection).connected()).rejects.toThrow(
      'onBind() needs a binder',
    );
    expect(heard).toEqual(['null']);
    expect(world.warnings.splice(0)).toMatchObject([{ code: 'BINDING_ENDED' }]);
    expect(await client.checkService('null')).toBeNull();
  });

  test('stopSelf with a start id does nothing after a later start', async () => {
    const world = createWorld();
    const { service } = recorded({ onStartCommand: () => {} });
    const client = world.manager();
    await expect(client.startService('one')).rejects.toMatchObject({ code: 'NAME_NOT_FOUND' });
    await world.manager().addService('one', service);
    await client.startService('one');
    await client.startService('one');
    service.stopSelf(1);
    expect(await client.stopService('one')).toBe(true);
    await client.startService('one');
    service.stopSelf(3);
    expect(await client.stopService('one')).toBe(false);
  });

  test('a start command that is still running holds no client up, and its throw reaches its caller', async () => {
    const world = createWorld();
    const finish = deferred();
    const { service, calls } = recorded({ onStartCommand: () => finish.promise });
    await world.manager().addService('one', service);
    const client = world.manager();
    const starting = client.startService('one');
    await until(() => calls.includes('onStartCommand'));
    await visit(client);
    finish.resolve(Promise.reject(new RangeError('No.')));
    await expect(starting).rejects.toThrow(RangeError);
    expect(await client.stopService('one')).toBe(false);
  });
});
