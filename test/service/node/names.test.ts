import {
  chmodSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { Binder, defineInterface, Handler, Looper, Message, Messenger, release } from 'loopwire';
import { connect, ServiceManager } from 'loopwire/node';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { Counter } from '../../fixtures/service/counter-interface.js';
import { deathOf, mailbox } from '../../support/messages.js';
import { createWorld, until } from './world.js';

describe('names', () => {
  test('getService waits for a service that comes later, even before its directory exists', async () => {
    const world = createWorld();
    const directory = join(world.directory, 'a', 'b');
    const client = world.manager({ directory });
    const waiting = client.getService('late');
    expect(await client.checkService('late')).toBeNull();
    expect(await client.listServices()).toEqual([]);
    await world.manager({ directory }).addService('late', new Binder('test.ILate'));
    expect(await (await waiting).getInterfaceDescriptor()).toBe('test.ILate');
    expect(statSync(directory).mode & 0o777).toBe(0o700);
  });

  test('a wait ends at its timeout, at its signal, and when the manager closes', async () => {
    const services = createWorld().manager();
    await expect(services.getService('none', { timeout: 10 })).rejects.toThrow(
      /"none" timed out after 10 ms/,
    );
    const controller = new AbortController();
    const waits = Promise.allSettled([
      services.getService('none', { signal: controller.signal }),
      services.getService('none'),
    ]);
    controller.abort('enough');
    await services.close();
    expect(await waits).toMatchObject([{ reason: 'enough' }, { reason: { code: 'DEAD_OBJECT' } }]);
    await expect(services.addService('a', new Binder())).rejects.toThrow('was closed');
    await expect(services.listServices()).rejects.toThrow('was closed');
    expect(() => services.bindService('a')).toThrow('was closed');
  });

  test('any text is a name of its own, and is listed exactly', async () => {
    const world = createWorld();
    const names = [
      '',
      '.',
      '..',
      '../up',
      '/a/b',
      'a\\b',
      'a\0b',
      'a\nb',
      'a',
      'A',
      'CON',
      '__proto__',
      '-x',
      '%61',
    ];
    names.push(
      '\ud800',
      '\ud801',
      '\ufffd',
      '\u00e9',
      'e\u0301',
      '한글🙂',
      'x'.repeat(100_000),
      `${'x'.repeat(100_000)}y`,
    );
    const [owner, client] = [world.manager(), world.manager()];
    for (const [index, name] of names.entries()) await owner.addService(name, new Binder(`test.I${index}`));
    expect(await client.listServices()).toEqual(names.toSorted());
    for (const [index, name] of names.entries()) {
      expect(await (await client.getService(name)).getInterfaceDescriptor()).toBe(`test.I${index}`);
    }
    await owner.close();
    expect(readdirSync(world.directory)).toEqual([]);
  });

  test('a name gives the same binder while its service lives, and its owner gets the original', async () => {
    const world = createWorld();
    const [owner, client] = [world.manager(), world.manager()];
    const binder = new Binder();
    const registration = await owner.addService('one', binder);
    const [first, second] = await Promise.all([client.getService('one'), client.checkService('one')]);
    const binding = client.bindService('one');
    expect(second).toBe(first);
    expect(await binding.connected()).toBe(first);
    await binding.close();
    expect(await first.pingBinder()).toBe(true);
    expect(await owner.getService('one')).toBe(binder);

    const died = deathOf(first);
    await registration.close();
    await died;
    expect([await client.checkService('one'), await owner.checkService('one')]).toEqual([null, null]);
    await owner.addService('one', binder);
    expect(await (await client.getService('one')).pingBinder()).toBe(true);
  });

  test('a released binder can be fetched anew', async () => {
    const world = createWorld();
    const client = world.manager();
    await world.manager().addService('one', new Binder());
    release(await client.getService('one'));
    expect(await (await client.getService('one')).pingBinder()).toBe(true);
  });

  test('a taken name is refused, and its owner stays reachable', async () => {
    const world = createWorld();
    const owner = world.manager();
    await owner.addService('one', new Binder('test.IFirst'));
    for (const services of [owner, world.manager()]) {
      await expect(services.addService('one', new Binder())).rejects.toMatchObject({
        code: 'EADDRINUSE',
        message: expect.stringContaining('"one" is already taken'),
      });
      expect(await services.listServices()).toEqual(['one']);
      expect(await (await services.getService('one')).getInterfaceDescriptor()).toBe('test.IFirst');
    }
  });

  test('a killed owner frees its name, and of those who race for it one wins', async () => {
    const world = createWorld();
    const services = world.manager();
    const [first, ...racers] = await Promise.all(
      Array.from({ length: 5 }, () => world.start('owner.js', 'one')),
    );
    expect(await first.go()).toBe('won');
    await services.getService('one');
    first.child.kill('SIGKILL');
    await first.exited;
    expect(await services.checkService('one')).toBeNull();
    expect(await services.listServices()).toEqual([]);

    const outcomes = await Promise.all(racers.map((racer) => racer.go()));
    expect(outcomes.toSorted((a, b) => a.localeCompare(b))).toEqual([
      'EADDRINUSE',
      'EADDRINUSE',
      'EADDRINUSE',
      'won',
    ]);
    expect(await Counter.asInterface(await services.getService('one')).pid()).toBe(
      racers[outcomes.indexOf('won')].child.pid,
    );
  });

  test('a frozen owner keeps its name, is listed, and makes a lookup time out', async () => {
    const world = createWorld();
    const services = world.manager();
    const owner = await world.start('owner.js', 'one');
    await owner.go();
    owner.child.kill('SIGSTOP');
    expect(await services.listServices()).toEqual(['one']);
    await expect(services.checkService('one', { timeout: 20 })).rejects.toMatchObject({ code: 'TIMED_OUT' });
    await expect(services.addService('one', new Binder())).rejects.toMatchObject({ code: 'EADDRINUSE' });
    owner.child.kill('SIGCONT');
    expect(await services.checkService('one')).not.toBeNull();
  });

  test('a Messenger is a service, whose name ends with its looper', async () => {
    const world = createWorld();
    const [owner, client] = [world.manager(), world.manager()];
    const looper = new Looper();
    await owner.addService(
      'echo',
      new Messenger(new Handler(looper, (message) => message.replyTo.send(message))),
    );
    const echo = new Messenger(await client.getService('echo'));
    expect((await echo.request(Message.obtain(null, 7))).what).toBe(7);
    looper.quit();
    await until(async () => (await client.listServices()).length === 0);
  });

  test('closing a manager delivers what was sent, and ends its binders', async () => {
    const world = createWorld();
    const client = world.manager();
    const { messenger, received } = mailbox();
    await world.manager().addService('box', messenger);
    const binder = await client.getService('box');
    for (let what = 0; what < 100; what++) new Messenger(binder).send(Message.obtain(null, what));
    await client.close();
    expect(received).toHaveLength(100);
    expect(binder.isBinderAlive()).toBe(false);
  });

  test('a manager that closes while it adds a service leaves the name free', async () => {
    const world = createWorld();
    const services = world.manager();
    const adding = services.addService('one', new Binder()).catch((error) => error);
    await services.close();
    expect(await adding).toMatchObject({ code: 'DEAD_OBJECT' });
    expect(readdirSync(world.directory)).toEqual([]);
  });

  test('wrong arguments are refused by name', async () => {
    const services = createWorld().manager();
    await expect(services.getService(7)).rejects.toThrow('name is a string, not number');
    await expect(services.addService('a', { add() {} })).rejects.toThrow('addService() needs a binder');
    await expect(services.getService('a', { timeout: -1 })).rejects.toThrow('0 ms or more');
    await expect(services.startService('a', { autoCreate: 'a.js' })).rejects.toThrow('then an Intent');
    expect(() => new ServiceManager({ directory: '' })).toThrow('a path or a file URL');
    expect(() => new ServiceManager('/somewhere')).toThrow('takes options');
    expect(() => services.bindService('a', { autoCreate: 'a.js' })).toThrow('then the options');
    expect(() => services.bindService('a', () => {})).toThrow('onServiceConnected');
    expect(() => services.bindService('a', null, { autoCreate: true })).toThrow('file URL or path');
    expect(() => services.bindService('a', null, { maxRestarts: NaN })).toThrow('maxRestarts must be');
    expect(() => services.bindService('a', null, { args: 'x' })).toThrow('args must be');
  });
});

describe('the directory', () => {
  const flaws = {
    'mode is 755': (path) => (mkdirSync(path), chmodSync(path, 0o755)),
    'mode is 770': (path) => (mkdirSync(path), chmodSync(path, 0o770)),
    'symbolic link': (path) => (mkdirSync(`${path}-real`, 0o700), symlinkSync(`${path}-real`, path)),
    'not a directory': (path) => writeFileSync(path, '', { mode: 0o600 }),
    'its owner is': (path) => {
      mkdirSync(path, 0o700);
      const other = vi.spyOn(process, 'geteuid').mockReturnValue(statSync(path).uid + 1);
      onTestFinished(() => other.mockRestore());
    },
  };

  test.each(Object.keys(flaws))('is refused by every operation if it is not private: %s', async (flaw) => {
    const world = createWorld();
    const path = join(world.directory, 'names');
    flaws[flaw](path);
    const services = world.manager({ directory: `${path}/` });
    const refusal = { reason: { code: 'SECURITY', message: expect.stringContaining(flaw) } };
    const binding = services.bindService('a', { onBindingDied() {} });
    const outcomes = await Promise.allSettled([
      services.addService('a', new Binder()),
      services.getService('a'),
      services.checkService('a'),
      services.listServices(),
      services.startService('a'),
      binding.connected().catch((error) => Promise.reject(error.cause)),
    ]);
    expect(outcomes).toMatchObject(Array(6).fill(refusal));
  });

  test('is refused with its length if no socket path would fit, and the longest that fits works', async () => {
    const world = createWorld();
    const longest = join(world.directory, 'd').padEnd(process.platform === 'linux' ? 81 : 77, 'd');
    await expect(world.manager({ directory: `${longest}d` }).addService('a', new Binder())).rejects.toThrow(
      /too long.*bytes/,
    );
    expect(readdirSync(world.directory)).toEqual([]);
    await world.manager({ directory: longest }).addService('a', new Binder());
    expect(await world.manager({ directory: longest }).checkService('a')).not.toBeNull();
  });

  test('defaults to $LOOPWIRE_SERVICES, then to a folder in $XDG_RUNTIME_DIR, then to one named after the user', () => {
    const { directory } = createWorld();
    onTestFinished(() => void vi.unstubAllEnvs());
    vi.stubEnv('TMPDIR', directory).stubEnv('XDG_RUNTIME_DIR', '').stubEnv('LOOPWIRE_SERVICES', '');
    expect(new ServiceManager().directory).toBe(join(directory, `loopwire-${process.geteuid()}`));
    vi.stubEnv('XDG_RUNTIME_DIR', directory);
    expect(new ServiceManager().directory).toBe(join(directory, 'loopwire'));
    vi.stubEnv('LOOPWIRE_SERVICES', directory);
    expect(new ServiceManager().directory).toBe(directory);
  });

  test('may hold other files, and damaged ones, which are not listed', async () => {
    const world = createWorld();
    const services = world.manager();
    await services.addService('one', new Binder());
    writeFileSync(join(world.directory, 'notes.txt'), '"one"');
    writeFileSync(join(world.directory, `${'0'.repeat(20)}.name`), '"one"');
    writeFileSync(join(world.directory, `${'1'.repeat(20)}.name`), '"on');
    expect(await services.listServices()).toEqual(['one']);
  });

  test('has the layout and the protocol that every release shares', async () => {
    const world = createWorld();
    await world.manager().addService('files', new Binder('test.IFiles'));
    const key = '4a0699cb534cd5253df0';
    expect(readdirSync(world.directory)).toEqual([`${key}.name`, `${key}.sock`]);
    expect(readFileSync(join(world.directory, `${key}.name`), 'utf8')).toBe('"files"');

    const session = await connect(join(world.directory, `${key}.sock`));
    const methods = {
      get: 'call',
      enter: 'call',
      bind: 'call',
      leave: 'oneway',
      start: 'call',
      stop: 'call',
    };
    const host = defineInterface('loopwire.ServiceHost', methods).asInterface(session.root);
    await host.enter(1);
    expect(await host.bind(1)).toBe(await host.get());
    await host.start(null);
    expect(await host.stop()).toBe(false);
    host.leave(1);
    await expect(host.bind(1)).rejects.toThrow('visit has ended');
    await session.close();
  });
});
