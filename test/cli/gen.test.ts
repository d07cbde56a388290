import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished, test } from 'vitest';
import { Workspace } from '../codegen/workspace.js';

const main = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));
const files = { 'p/I.aidl': 'package p; interface I { oneway void f(in Bitmap b) = 4; }' };

function gen(space, ...args) {
  return new Promise((resolve) => {
    execFile(process.execPath, [main, 'gen', ...args], { cwd: space.root }, (error, stdout, stderr) =>
      resolve({ status: error?.code ?? 0, stdout, stderr }),
    );
  });
}

test('--json prints the model alone on standard output, and writes no code', async () => {
  const space = new Workspace(files);
  const run = await gen(space, 'src', '--out', 'out', '--json', '--interface-version', '3');
  expect(JSON.parse(run.stdout)).toMatchObject([
    {
      file: 'src/p/I.aidl',
      kind: 'interface',
      descriptor: 'p.I',
      version: 3,
      methods: [{ name: 'f', code: 5, oneway: true }],
    },
  ]);
  expect([run.status, run.stderr, existsSync(space.path('out'))]).toEqual([
    0,
    expect.stringContaining('warning'),
    false,
  ]);
});

test('--check fails until the output is written', async () => {
  const space = new Workspace(files);
  expect(await gen(space, 'src', '--out', 'out', '--check')).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('out/p/I.ts: error'),
  });
  expect(await gen(space, 'src', '--out', 'out')).toMatchObject({
    status: 0,
    stdout: '1 file in out: 1 written.\n',
  });
  expect(await gen(space, 'src', '--out', 'out', '--check')).toMatchObject({ status: 0 });
});

test.each([
  [['src'], '--out'],
  [['--out', 'out'], 'no inputs'],
  [['src', '--json', '--interface-version', 'x'], 'whole number'],
  [['--json', '--api', '34'], 'a level and a path'],
])('gen %j says what is wrong, without a stack', async (args, message) => {
  const { status, stderr } = await gen(new Workspace(), ...args);
  expect([status, stderr.split('\n')]).toEqual([1, [expect.stringContaining(message), '']]);
});

test('--watch keeps running after an error, and notices a new file in an include folder', async () => {
  const space = new Workspace({ 'I.aidl': 'interface I {}' });
  space.write('lib/keep', '');
  const child = spawn(process.execPath, [main, 'gen', 'src', '-I', 'lib', '--out', 'out', '--watch'], {
    cwd: space.root,
  });
  const exit = once(child, 'exit');
  onTestFinished(async () => {
    child.kill();
    await exit;
  });
  const [output, errors] = [child.stdout, child.stderr].map((input) =>
    createInterface({ input })[Symbol.asyncIterator](),
  );
  expect((await output.next()).value).toBe('1 file in out: 1 written.');
  space.write('src/I.aidl', 'import q.P; interface I { P f(); }');
  expect((await errors.next()).value).toContain('error');
  space.write('lib/q/P.aidl', 'package q; parcelable P {}');
  expect((await output.next()).value).toBe('2 files in out: 2 written.');
});
