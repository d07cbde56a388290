import { describe, expect, test } from 'vitest';
import { brief, compile, fixture, Workspace } from './workspace.js';

async function model(files, options?) {
  const result = await compile(files, options);
  expect(brief(result)).toEqual([]);
  return result.declarations;
}

describe('methods', () => {
  test('codes count from 1, past constants and nested types', async () => {
    const [{ methods }] = await model(
      'interface I { void a(); const int C = 1; enum E { X } oneway void b(); }',
    );
    expect(methods).toMatchObject([
      { name: 'a', code: 1, oneway: false },
      { name: 'b', code: 2, oneway: true },
    ]);
  });

  test('an id N is the code N + 1, and a oneway interface makes every method oneway', async () => {
    const declarations = await model({}, { inputs: [fixture('classic/example/classic/IListener.aidl')] });
    expect(declarations[0].methods.map(({ code, oneway }) => [code, oneway])).toEqual([
      [8, true],
      [1, true],
      [16777115, true],
    ]);
  });

  test('the descriptor is the qualified name, unless @Descriptor gives one', async () => {
    const declarations = await model(
      'package a.b; interface I { interface J {} } @Descriptor(value="x" + ".Y") interface K {}',
    );
    expect(declarations).toMatchObject([
      { descriptor: 'a.b.I', nested: [{ descriptor: 'a.b.I.J' }] },
      { descriptor: 'x.Y' },
    ]);
  });

  test('annotations may stand on either side of a direction or of oneway', async () => {
    const [{ methods }] = await model(
      'interface I { @A oneway @B(x=1) void f(@nullable in String a, in @nullable String b); }',
    );
    expect(methods[0].params.map(({ type }) => type)).toEqual(['@nullable String', '@nullable String']);
  });

  test('a doc comment belongs to what follows it, and other comments to nothing', async () => {
    const [{ doc, methods }] = await model(
      '/**\n * One.\n *\n *   Two.\n */ @A interface I { /* no */ void a(); /** B. */ @A void b(); /**/ void c(); }',
    );
    expect([doc, ...methods.map((method) => method.doc)]).toEqual([
      'One.\n\n  Two.',
      undefined,
      'B.',
      undefined,
    ]);
  });
});

describe('constants', () => {
  test.each([
    ['int', '1 + 2 * 3 - 8 / 4 % 3', 5],
    ['int', '10 - 3 - 2', 5],
    ['int', '1 | 2 ^ 3 & 4', 3],
    ['int', '1 << 2 + 1', 8],
    ['int', '256 >> 2 >> 1', 32],
    ['int', '8 << -1', 4],
    ['int', '1 << 31', -2147483648],
    ['int', '-2147483648', -2147483648],
    ['int', '-7 / 2', -3],
    ['int', '-7 % 2', -1],
    ['int', '0xffffffff', -1],
    ['int', '010', 10],
    ['int', '~0 + !0 + !5 + - -1', 1],
    ['int', '(1 < 2) + (2 <= 2) + (3 > 4) + (1 == 1) + (1 != 1) + (2 >= 3)', 3],
    ['int', '100 + 100', 200],
    ['byte', '0xffu8', -1],
    ['byte', '128u8', -128],
    ['int', '4_294_967_295u32', -1],
    ['int', '0x80000000u32', -2147483648],
    ['long', '18446744073709551615u64', '-1'],
    ['long', '1u64 << 40', '1099511627776'],
    ['long', '0xffffffffu64', '-1'],
    ['long', '0x100000000u64', '4294967296'],
    ['long', '0xffffffff', '-1'],
    ['long', '0xffffffffL', '4294967295'],
    ['long', '0x8000000000000000', '-9223372036854775808'],
    ['long', '1L << 40', '1099511627776'],
    ['long', '9_007_199_254_740_993', '9007199254740993'],
    ['boolean', 'true && !false || false', true],
    ['float', '0.1f', Math.fround(0.1)],
    ['double', '-1.5e3 / 2', -750],
    ['char', "'x'", 'x'],
    ['String', '"a/*b*/" + "//c"', 'a/*b*///c'],
    ['String', String.raw`"\"\\\n\u00e9\0"`, '"\\\né\0'],
    ['int[]', '{1, 2 + 3,}', [1, 5]],
  ])('%s %s', async (type, expression, value) => {
    const [{ constants }] = await model(`interface I { const ${type} C = ${expression}; }`);
    expect(constants[0].value).toEqual(value);
  });

  test('a constant may refer forward, outward and to another file', async () => {
    const [a] = await model({
      'p/A.aidl':
        'package p; import q.B; interface A { const int X = Y + B.E.TWO; const int Y = q.B.Z; enum N { V = X } }',
      'q/B.aidl': 'package q; parcelable B { const int Z = 40; enum E { ONE = 1, TWO } }',
    });
    expect([a.constants[0].value, a.nested[0].constants[0].value]).toEqual([42, 42]);
  });

  test('an enumerator without a value is the previous one plus one', async () => {
    const [{ constants }] = await model('@Backing(type="long") enum E { A, B = 5, C, D = A, E }');
    expect(constants.map(({ value }) => value)).toEqual(['0', '5', '6', '0', '1']);
  });

  test('long sums and long chains of references need no deep stack', async () => {
    const chain = Array.from({ length: 8000 }, (_, index) => `const int C${index} = C${index + 1} + 1;`).join(
      '',
    );
    const [{ constants }] = await model(
      `interface I { ${chain} const int C8000 = ${'1+'.repeat(20_000)}0; }`,
    );
    expect(constants[0].value).toBe(28_000);
  });
});

describe('names', () => {
  test('a nested type hides an import, which hides a type of the package', async () => {
    const [a] = await model({
      'p/A.aidl': 'package p; import q.T; import q.U; parcelable A { enum T { X } T t; U u; V v; q.U.W w; }',
      'p/U.aidl': 'package p; enum U { X }',
      'p/V.aidl': 'package p; enum V { X }',
      'q/T.aidl': 'package q; enum T { X }',
      'q/U.aidl': 'package q; parcelable U { enum W { X } }',
    });
    expect(a.fields.map(({ type }) => type)).toEqual(['p.A.T', 'q.U', 'p.V', 'q.U.W']);
  });

  test('imports are found in the tree of the input and under -I, and generated too', async () => {
    const space = new Workspace({
      'p/I.aidl': 'package p; import q.A; import r.B.C; interface I { void f(in A a, C c); }',
      'q/A.aidl': 'package q; parcelable A {}',
    });
    space.write('lib/r/B.aidl', 'package r; parcelable B { enum C { X } }');
    space.write('lib/r/Unused.aidl', 'not AIDL');
    const result = await space.generate({
      inputs: [space.path('src/p/I.aidl')],
      include: [space.path('lib')],
    });
    expect(result.written).toEqual(['p/I.ts', 'q/A.ts', 'r/B.ts'].map((name) => space.path(`out/${name}`)));
    expect(result.declarations.map(({ name }) => name)).toEqual(['I']);
  });

  test("Java's qualified names, and Android's classes without an import, are built in", async () => {
    const [{ fields }] = await model(
      'parcelable P { java.util.List<java.lang.String> a; Bundle b; android.os.Messenger c; Map<String, List<String>> d; }',
    );
    expect(fields.map(({ type }) => type)).toEqual([
      'List<String>',
      'Bundle',
      '@nullable Messenger',
      'Map<String, List<String>>',
    ]);
  });

  test('an undeclared framework type is one warning, and no error', async () => {
    const result = await compile(
      'import android.os.IRemoteCallback; interface I { Bitmap f(in Bitmap b, IRemoteCallback c); }',
    );
    expect(result.ok).toBe(true);
    expect(brief(result)).toEqual([
      expect.stringContaining("'android.graphics.Bitmap' is not declared"),
      expect.stringContaining('passed as an IBinder'),
    ]);
  });

  test('a frozen folder gives its version and hash, and options override them', async () => {
    const inputs = [fixture('thermostat/2')];
    expect(await model({}, { inputs })).toMatchObject([{ version: 2, hash: 'second' }]);
    expect(await model({}, { inputs, interfaceVersion: 3, interfaceHash: 'x' })).toMatchObject([
      { version: 3, hash: 'x' },
    ]);
  });
});
