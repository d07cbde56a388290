import { Binder } from 'loopwire';
import { createSessionPair } from 'loopwire/testing';
import { beforeAll, expect, test } from 'vitest';
import { typeErrors } from '../suites/corpus/type-check.js';
import { brief, Workspace } from './workspace.js';

const space = new Workspace({
  'a/IPower.aidl': 'package os; interface IPower { int level(); int sleep(int ms); int gone(); }',
  'b/IPower.aidl': 'package os; interface IPower { int sleep(int ms); int level(); }',
  'c/IPower.aidl': 'package os; interface IPower { int added(); int level(); int sleep(long ms); }',
  'c/INew.aidl': 'package os; interface INew { void f(); }',
  'x/P.aidl': 'parcelable P { int a; }',
  'y/P.aidl': 'parcelable P { String b; int a; }',
});
const options = (trees: Record<string, string>) => ({
  inputs: [],
  api: Object.fromEntries(Object.entries(trees).map(([label, tree]) => [label, space.path(`src/${tree}`)])),
});

/** Answers each call with its code. */
class Recorder extends Binder {
  calls = 0;
  onTransact(code, _data, reply) {
    this.calls++;
    reply.writeNoException();
    reply.writeInt(code);
    return true;
  }
}

let result, IPower;
beforeAll(async () => {
  result = await space.build(options({ '34r10': 'c', 9: 'a', 34.2: 'b' }));
  ({ IPower } = await space.load('out/os/IPower.js'));
});

test('each release has its codes, and a method whose signature changed has a name for each signature', () => {
  expect(result.declarations.find(({ name }) => name === 'IPower').versions).toEqual({
    9: { level: 1, sleep_34_2: 2, gone: 3 },
    34.2: { sleep_34_2: 1, level: 2 },
    '34.10': { added: 1, level: 2, sleep: 3 },
  });
  expect(typeErrors(result.written)).toEqual([]);
});

test('a proxy sends the codes of the version that it is given', async () => {
  const at = (version) => IPower.asInterface(new Recorder('os.IPower'), { version });
  expect([
    await at(9).level(),
    await at('34.2').level(),
    await at('34.10').sleep(1n),
    await at(9).sleep_34_2(1),
  ]).toEqual([1, 2, 3, 2]);
});

test("a service of one release is reached over a session by that release's codes", async () => {
  const service = IPower.stub({ level: () => 80, sleep_34_2: (ms) => ms, gone: () => 0 }, { version: 9 });
  const pair = await createSessionPair(service);
  const power = IPower.asInterface(pair.client.root, { version: 9 });
  expect([await power.level(), await power.sleep_34_2(5)]).toEqual([80, 5]);
  await pair.close();
});

test('no code is guessed for an unknown version, or for a method or an interface that the version lacks', async () => {
  const binder = new Recorder('os.IPower');
  const { INew } = await space.load('out/os/INew.js');
  expect(() => IPower.asInterface(binder, { version: 35 })).toThrow('35');
  expect(() => IPower.asInterface(binder)).toThrow('version');
  await expect(IPower.asInterface(binder, { version: 9 }).added()).rejects.toThrow('os.IPower.added');
  await expect(IPower.asInterface(binder, { version: 9 }).sleep(1n)).rejects.toThrow('os.IPower.sleep');
  await expect(INew.asInterface(binder, { version: 9 }).f()).rejects.toThrow('os.INew.f');
  expect(binder.calls).toBe(0);
});

test("a level's codes are not used for a revision in which they may have changed", async () => {
  const mixed = new Workspace({
    'a/I.aidl': 'interface I { int same(); int moved(); }',
    'b/I.aidl': 'interface I { int same(); int added(); int moved(); }',
  });
  await mixed.build({ inputs: [], api: { 34: mixed.path('src/a'), '34.10': mixed.path('src/b') } });
  const { I } = await mixed.load('out/I.js');
  const at = (version) => I.asInterface(new Recorder('I'), { version });
  expect([await at(34).moved(), await at('34.2').moved(), await at('34.10').moved()]).toEqual([2, 2, 3]);
  expect(() => at('34.11')).toThrow('but not for 34.11');

  const detected = I.asInterface(Object.assign(new Recorder('I'), { platformVersion: '34' }));
  expect(await detected.same()).toBe(1);
  await expect(detected.moved()).rejects.toThrow('its revisions give it different codes');
});

test('a parcelable whose fields moved between releases is refused', async () => {
  expect(brief(await space.generate(options({ 33: 'x', 34: 'y' })))).toEqual([
    expect.stringContaining('other fields in API 33'),
  ]);
});
