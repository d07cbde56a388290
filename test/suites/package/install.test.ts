import { cpSync, existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { build, preview } from 'vite';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { launchChromium } from '../integration/chromium.js';
import { checkout, run, tool } from './programs.js';

const { version } = JSON.parse(readFileSync(join(checkout, 'package.json'), 'utf8'));
const outside = mkdtempSync(join(tmpdir(), 'lw-install-'));
const tarball = join(outside, `loopwire-${version}.tgz`);

beforeAll(() => run(checkout, 'npm', 'pack', '--pack-destination', outside));
afterAll(() => rmSync(outside, { recursive: true, force: true }));

/** A new project with the package, the demo, and the programs of `test/fixtures/package`. */
async function install(...args) {
  const folder = mkdtempSync(join(outside, 'app-'));
  cpSync(join(checkout, 'test/fixtures/package'), folder, { recursive: true });
  cpSync(join(checkout, 'examples/demo'), join(folder, 'demo'), { recursive: true });
  writeFileSync(join(folder, 'package.json'), '{ "type": "module", "private": true }');
  await run(folder, 'npm', 'install', '--no-audit', '--no-fund', '--prefer-offline', ...args);
  return folder;
}

it('the tarball passes publint and attw', async () => {
  expect(await tool(outside, 'publint', '--strict', tarball)).toContain('All good');
  // The package is ESM, which `require` loads on every Node that it supports.
  const { problems } = JSON.parse(
    await tool(outside, 'attw', tarball, '--profile', 'esm-only', '--format', 'json'),
  );
  const kinds = Object.keys(problems ?? {}).filter(
    (kind) => !['CJSResolvesToESM', 'NoResolution'].includes(kind),
  );
  expect(kinds).toEqual([]);
});

describe.each([
  { from: 'the tarball', args: [tarball], koffi: true },
  { from: 'the tarball, with no scripts', args: [tarball, '--ignore-scripts'], koffi: true },
  { from: 'the tarball, with no optional packages', args: [tarball, '--omit=optional'], koffi: false },
  { from: 'a git URL', args: [`git+${pathToFileURL(checkout).href}`], koffi: true },
])('installed from $from', ({ args, koffi }) => {
  let folder;
  beforeAll(async () => void (folder = await install(...args)));

  it('the demo runs', async () => {
    expect(await run(folder, 'node', 'demo/main.js')).toContain('killed by SIGKILL');
  });

  it('require loads it, and it names callers if it has koffi', async () => {
    expect(existsSync(join(folder, 'node_modules/koffi'))).toBe(koffi);
    expect(JSON.parse(await run(folder, 'node', 'required.cjs'))).toEqual({
      uid: koffi ? process.geteuid() : -1,
      sameAsImported: true,
    });
  });

  it('the command generates code', async () => {
    const loopwire = (...words) => run(folder, join(folder, 'node_modules/.bin/loopwire'), ...words);
    expect(await loopwire('--version')).toBe(version);
    await loopwire('gen', 'IGreeter.aidl', '--out', 'generated');
    expect(readFileSync(join(folder, 'generated/example/IGreeter.ts'), 'utf8')).toContain('example.IGreeter');
  });
});

describe("a newcomer's project", () => {
  let folder;
  beforeAll(async () => void (folder = await install(tarball, 'tsx', '@types/node@20')));

  it('passes the type checker, with the declarations of every entry', async () => {
    expect(await tool(folder, 'tsc')).toBe('');
  });

  it('has a TypeScript service under tsx, and a command-line client', async () => {
    const tsx = (...words) => run(folder, join(folder, 'node_modules/.bin/tsx'), ...words);
    expect(await tsx('counter/spawn.ts')).toBe('process 3\nworker 3');
    expect(await tsx('counter/client.ts', join(folder, 'names'), '4', '5')).toBe('4\n9');
  });

  it('tests an actor on the virtual clock', async () => {
    const report = await run(folder, 'node', '--import', 'tsx', '--test-reporter=tap', 'actor/door-test.ts');
    expect(report).toMatch(/# pass 2\n# fail 0/);
  });

  it('calls a worker from a Vite page, under a policy that allows no eval', async () => {
    const config = { root: join(folder, 'page'), configFile: false, logLevel: 'warn' };
    await build(config);
    const headers = { 'Content-Security-Policy': "script-src 'self'" };
    const server = await preview({ ...config, preview: { host: '127.0.0.1', port: 0, headers } });
    onTestFinished(() => server.close());
    const browser = await launchChromium();
    onTestFinished(() => browser.close());
    const page = await browser.newPage();
    await page.goto(server.resolvedUrls.local[0]);
    expect(await page.locator('output:not(:empty)').textContent()).toBe('2 3 5 7 11');
  });
});
