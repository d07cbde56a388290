import { asBinder, Binder, defineInterface, drain, needsDrain, release } from 'loopwire';
import { describe, expect, test, vi } from 'vitest';
import { createWorld, entering, until } from './world.js';

const Log = defineInterface('test.Log', { write: 'call', post: 'oneway', hang: 'call', lines: 'stream' });

/** Adds a new instance of the service, in a manager of its own. */
async function addLog(world, services = world.manager()) {
  const seen = [];
  const stub = Log.stub({
    write: (line) => seen.push(line),
    post: (line) => seen.push(line),
    hang: () => (seen.push('hang'), new Promise(() => {})),
    lines: () => seen,
  });
  return { seen, stub, registration: await services.addService('log', stub) };
}

describe('a binding', () => {
  test('reports each connection and loss with the name and the binder, never inside bindService', async () => {
    const world = createWorld();
    const client = world.manager();
    const connection = { onServiceConnected: vi.fn(), onServiceDisconnected: vi.fn() };
    const binding = client.bindService('log', connection, { restartDelay: 0, maxRestarts: 1 });
    expect(binding.state).toBe('idle');
    // More rounds than maxRestarts: a binding that starts nothing has no crash loop to end.
    for (let round = 1; round <= 4; round++) {
      const { registration } = await addLog(world);
      await binding.connected();
      expect(connection.onServiceConnected.mock.lastCall[0]).toBe('log');
      expect(connection.onServiceConnected.mock.lastCall[1]).toBe(await client.getService('log'));
      await Promise.all([entering(binding, 'disconnected'), registration.close()]);
      expect(connection.onServiceDisconnected.mock.calls).toEqual(Array(round).fill(['log']));
    }
  });

  test('follows a service of its own manager too', async () => {
    const world = createWorld();
    const services = world.manager();
    const binding = services.bindService('log');
    for (let round = 0; round < 2; round++) {
      const { stub, registration } = await addLog(world, services);
      expect(await binding.connected()).toBe(stub);
      await Promise.all([entering(binding, 'disconnected'), registration.close()]);
    }
  });

  test('without a connection it is idle until its proxy is used', async () => {
    const world = createWorld();
    await addLog(world);
    const client = world.manager();
    const binding = client.bindService('log');
    const log = binding.asInterface(Log);
    await client.getService('log');
    expect(binding.state).toBe('idle');
    expect(await log.write('a')).toBe(1);
    expect(binding.state).toBe('connected');
    expect(Log.asInterface(binding)).toBe(log);
  });

  test('calls made while no instance runs wait, and start in order', async () => {
    const world = createWorld();
    const log = world.manager().bindService('log').asInterface(Log);
    log.post(1);
    const second = log.write(2);
    log.post(3);
    const stream = log.lines();
    const head = stream.next();
    const { seen } = await addLog(world);
    expect([await second, (await head).value, await log.write(4)]).toEqual([2, 1, 4]);
    expect(seen).toEqual([1, 2, 3, 4]);
    await stream.close();
  });

  test('a waiting call that is given up is never sent, and one that was sent is given up too', async () => {
    const world = createWorld();
    const binding = world.manager().bindService('log');
    await expect(binding.asInterface(Log, { timeout: 5 }).write('late')).rejects.toThrow(
      'test.Log.write timed out',
    );
    const controller = new AbortController();
    const hanging = binding.asInterface(Log, { signal: controller.signal }).hang();
    const { seen } = await addLog(world);
    await binding.asInterface(Log).write('next');
    controller.abort('enough');
    await expect(hanging).rejects.toBe('enough');
    expect(seen).toEqual(['hang', 'next']);
  });

  test('a waiting call fails as a direct one would', async () => {
    const world = createWorld();
    const Newer = defineInterface('test.Log', { erase: 'call' });
    const erasing = world.manager().bindService('log').asInterface(Newer).erase();
    await addLog(world);
    await expect(erasing).rejects.toThrow('no method test.Log.erase');
  });

  test('what waits is bounded, and its sender is asked to drain first', async () => {
    const world = createWorld();
    const log = world.manager({ maxUnsentMessages: 3 }).bindService('log').asInterface(Log);
    log.post('a');
    expect(needsDrain(log)).toBe(false);
    log.post('b');
    log.post(new Uint8Array(1 << 20));
    expect(needsDrain(log)).toBe(true);
    expect(() => log.post('d')).toThrow('maxUnsentMessages');
    const drained = drain(log);
    const { seen } = await addLog(world);
    await drained;
    await log.write('e');
    expect(seen).toHaveLength(4);
  });

  test('a Blob that waits counts with its bytes, and then arrives', async () => {
    const world = createWorld();
    const log = world
      .manager({ maxUnsentBytes: 3 << 20 })
      .bindService('log')
      .asInterface(Log);
    const blob = new Blob([new Uint8Array(2 << 20)]);
    log.post(blob);
    expect(needsDrain(log)).toBe(true);
    expect(() => log.post(blob)).toThrow('maxUnsentBytes');
    const { seen } = await addLog(world);
    await log.write('after');
    expect(seen.map((entry) => entry.size ?? entry)).toEqual([2 << 20, 'after']);
  });

  test('closing delivers the one-way calls that wait, or counts them in a warning', async () => {
    const world = createWorld();
    const services = world.manager();
    const [hopeless, patient] = [services.bindService('log'), services.bindService('log')];
    hopeless.asInterface(Log).post('lost');
    await hopeless.close({ timeout: 5 });
    expect(world.warnings.splice(0)[0].message).toContain('1 one-way call was never delivered');

    patient.asInterface(Log).post('kept');
    const closing = patient.close();
    const { seen } = await addLog(world);
    await closing;
    expect(seen).toEqual(['kept']);
  });

  test('its end fails what waits and what follows, and kills its binder', async () => {
    const binding = createWorld().manager().bindService('log');
    const log = binding.asInterface(Log);
    const died = vi.fn();
    asBinder(log).linkToDeath(died);
    const outcomes = Promise.allSettled([log.write('a'), binding.connected()]);
    await binding.close();
    expect(await outcomes).toMatchObject([
      { reason: { code: 'DEAD_OBJECT', cause: { code: 'BINDING_ENDED' } } },
      { reason: { code: 'BINDING_ENDED' } },
    ]);
    expect(() => log.post('b')).toThrow('was closed');
    expect(died).toHaveBeenCalledOnce();
  });

  test.each(['close', 'unbindService', 'signal', 'release', 'using', 'manager'])(
    'is closed by %s, without a callback',
    async (way) => {
      const world = createWorld();
      await addLog(world);
      const services = world.manager();
      const controller = new AbortController();
      const connection = { onServiceDisconnected: vi.fn(), onBindingDied: vi.fn() };
      const binding = services.bindService('log', connection, { signal: controller.signal });
      const binder = await binding.connected();
      await {
        close: () => binding.close(),
        unbindService: () => services.unbindService(connection),
        signal: () => controller.abort(),
        release: () => release(binding.asInterface(Log)),
        using: () => binding[Symbol.dispose](),
        manager: () => services.close(),
      }[way]();
      await until(() => !binder.isBinderAlive());
      expect(binding.state).toBe('closed');
      expect(connection.onServiceDisconnected).not.toHaveBeenCalled();
      expect(connection.onBindingDied).not.toHaveBeenCalled();
    },
  );

  test('fails at its timeout only if it has never connected', async () => {
    const world = createWorld();
    const onBindingDied = vi.fn();
    const binding = world.manager().bindService('log', { onBindingDied }, { timeout: 5 });
    await entering(binding, 'failed');
    expect(onBindingDied.mock.calls).toEqual([['log', binding.error]]);
    expect(binding.error.cause.code).toBe('TIMED_OUT');
  });

  test('its states are an async iterable, which misses none, ends with it, and can be given up', async () => {
    const world = createWorld();
    const binding = world.manager().bindService('log', null, { restartDelay: 0 });
    const states = binding.states();
    const impatient = binding.states({ timeout: 1 });
    await impatient.next();
    await expect(impatient.next()).rejects.toThrow('timed out');
    for (let round = 0; round < 2; round++) {
      const registration = await world.manager().addService('log', new Binder());
      await binding.connected();
      await (round === 0
        ? Promise.all([entering(binding, 'connecting'), registration.close()])
        : binding.close());
    }
    const seen = [];
    for await (const state of states) seen.push(state);
    for await (const state of binding) seen.push(state);
    expect(seen.join(' ')).toBe('idle connecting connected disconnected connecting connected closed closed');
  });
});
