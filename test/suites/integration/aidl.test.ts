// Needs Debian's `aidl` package: Android 10's compiler.
import { execFileSync, spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { Binder, Parcel } from 'loopwire';
import { expect, test } from 'vitest';
import { compile, fixture, Workspace } from '../../codegen/workspace.js';

/** The Java that Android's compiler writes for one file of the tree at `root`. */
function javaOf(root, file, ...flags) {
  const space = new Workspace();
  execFileSync('aidl', [...flags, `-I${root}`, `${root}/${file}`, space.path('Out.java')]);
  return space.read('Out.java');
}

function codesOf(java) {
  const codes = java.matchAll(
    /TRANSACTION_(\w+) = \(android\.os\.IBinder\.FIRST_CALL_TRANSACTION \+ (\d+)\)/g,
  );
  return Array.from(codes, ([, name, offset]) => ({
    name,
    code: Number(offset) + 1,
    oneway: new RegExp(`transact\\(Stub\\.TRANSACTION_${name}, .*FLAG_ONEWAY`).test(java),
  }));
}

/** Keeps the code and the bytes of the last call, and answers with zeros. */
class Recorder extends Binder {
  onTransact(code, data, reply) {
    Object.assign(this, { code, bytes: data.marshall() });
    reply.setDataSize(64);
    return true;
  }
}

const classic = fixture('classic');

test.each(readdirSync(`${classic}/example/classic`).filter((name) => name.startsWith('I')))(
  '%s has the descriptor and codes that Android gives it',
  async (name) => {
    const file = `example/classic/${name}`;
    const java = javaOf(classic, file);
    const [{ descriptor, methods }] = (await compile({}, { inputs: [`${classic}/${file}`] })).declarations;
    expect(java).toContain(`DESCRIPTOR = "${descriptor}"`);
    expect(methods).toMatchObject(codesOf(java));
  },
);

test("constants have Android's values", async () => {
  const java = javaOf(classic, 'example/classic/IEcho.aidl');
  const [{ constants }] = (await compile({}, { inputs: [`${classic}/example/classic/IEcho.aidl`] }))
    .declarations;
  expect(constants).toHaveLength(3);
  for (const { name, value } of constants) expect(java).toContain(` ${name} = ${JSON.stringify(value)};`);
});

test("getInterfaceVersion has Android's code", async () => {
  const space = new Workspace({ 'p/I.aidl': 'package p; interface I { void f(); }' });
  await space.build({ interfaceVersion: 3 });
  const recorder = new Recorder('p.I');
  await (await space.load('out/p/I.js')).I.asInterface(recorder).getInterfaceVersion();
  expect(codesOf(javaOf(space.path('src'), 'p/I.aidl', '--version=3'))).toContainEqual({
    name: 'getInterfaceVersion',
    code: recorder.code,
    oneway: false,
  });
});

test.each([
  ['echoByte', -3],
  ['echoInt', 7],
  ['echoLong', -7n],
  ['echoFloat', 0.1],
  ['echoDouble', 0.1],
  ['echoString', 'é'],
  ['echoBooleans', [true, false]],
  ['echoBytes', [1, 2, 3]],
  ['echoChars', ['a', 'b']],
  ['echoInts', [1]],
  ['echoLongs', [1n]],
  ['echoFloats', [0.1]],
  ['echoDoubles', [0.1]],
  ['echoStrings', ['a']],
  ['echoStringList', ['a']],
  ['echoList', [1, 'a']],
  ['echoMap', new Map([['a', 1]])],
])("%s sends what the Parcel call in Android's proxy writes", async (method, value) => {
  const { java, IEcho } = await (echo ??= buildEcho());
  const [, write] = new RegExp(
    `_data\\.(\\w+)\\(value\\);\\s*boolean _status = mRemote\\.transact\\(Stub\\.TRANSACTION_${method},`,
  ).exec(java);
  const expected = Parcel.obtain();
  expected.writeInterfaceToken(IEcho.descriptor);
  expected[write](value);
  const recorder = new Recorder(IEcho.descriptor);
  await IEcho.asInterface(recorder)[method](value);
  expect(recorder.bytes).toEqual(expected.marshall());
});

let echo;
async function buildEcho() {
  const space = new Workspace();
  await space.build({ inputs: [classic] });
  return {
    java: javaOf(classic, 'example/classic/IEcho.aidl'),
    ...(await space.load('out/example/classic/IEcho.js')),
  };
}

test.each([
  'oneway int f();',
  'oneway void f(out int[] a);',
  'void f(int[] a);',
  'void f(out int a);',
  'void f(); void f(int a);',
  'void f() = 1; void g();',
  'void f() = 1; void g() = 1;',
  'void f() = 16777115;',
  'void f(Unknown a);',
])('both compilers refuse %j', async (members) => {
  const space = new Workspace({ 'p/I.aidl': `package p; interface I { ${members} }` });
  const { error, status } = spawnSync('aidl', [space.path('src/p/I.aidl'), space.path('Out.java')]);
  expect([error, status === 0, (await space.generate()).ok]).toEqual([undefined, false, false]);
});
