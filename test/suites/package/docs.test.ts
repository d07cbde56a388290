// A sample whose first line is a comment with a file name gets that name, so that another on its page can load it.
// The AIDL of a page is generated into `gen`, beside its samples.
import { execFile } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { formatDiagnostic, generate } from 'loopwire/codegen';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { checkout, tool } from './programs.js';

const pages = [
  'README.md',
  'CONTRIBUTING.md',
  ...readdirSync(join(checkout, 'docs')).map((name) => `docs/${name}`),
]
  .filter((name) => name.endsWith('.md'))
  .map((name) => ({ name, text: readFileSync(join(checkout, name), 'utf8') }));

const FENCE = /^```(.*)\n([^]*?)^```$/gm;
/** Inside the checkout, where `loopwire` resolves to the built package. */
const folder = join(checkout, '.samples');

const samples = pages.flatMap(({ name, text }) =>
  [...text.matchAll(FENCE)].flatMap(({ 1: info, 2: code, index }) => {
    const [language, run] = info.split(' ');
    if (!['ts', 'js', 'aidl'].includes(language)) return [];
    const line = text.slice(0, index).split('\n').length;
    const file = /^\/\/ ([\w/-]+)\.[jt]s\n/.exec(code)?.[1] ?? `line-${line}`;
    return { place: `${name}:${line}`, path: join(basename(name, '.md'), file), language, code, run };
  }),
);

let compiled;

beforeAll(async () => {
  rmSync(folder, { recursive: true, force: true });
  for (const { path, language, code } of samples) {
    mkdirSync(dirname(join(folder, 'source', path)), { recursive: true });
    writeFileSync(join(folder, 'source', `${path}.${language}`), code, { flag: 'wx' });
  }
  for (const { path } of samples.filter(({ language }) => language === 'aidl')) {
    const file = join(folder, 'source', `${path}.aidl`);
    const { ok, diagnostics } = await generate({ inputs: [file], out: join(dirname(file), 'gen') });
    if (!ok) throw new Error(diagnostics.map(formatDiagnostic).join('\n'));
  }
  const compilerOptions = {
    strict: true,
    target: 'ES2022',
    module: 'NodeNext',
    types: ['node'],
    checkJs: true,
    skipLibCheck: true,
    rootDir: 'source',
    outDir: 'built',
  };
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions, include: ['source'] }));
  compiled = await tool(folder, 'tsc').catch((failure) => failure.stdout);
});

afterAll(() => rmSync(folder, { recursive: true, force: true }));

it('every sample compiles under strict TypeScript', () => {
  expect(samples.length).toBeGreaterThan(40);
  expect(compiled).toBe('');
});

it.each(samples.filter(({ run }) => run))('the sample at $place runs to its end', async ({ path }) => {
  const file = join(folder, 'built', `${path}.js`);
  const { stderr } = await promisify(execFile)(process.execPath, [file], {
    cwd: dirname(file),
    timeout: 30_000,
  });
  expect(stderr).toBe('');
});

const anchorsOf = (path) =>
  Array.from(readFileSync(path, 'utf8').matchAll(/^#+ (.*)/gm), ([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

it.each(pages)('the links of $name lead somewhere', ({ name, text }) => {
  const links = Array.from(text.replace(FENCE, '').matchAll(/\]\((?!https:)([^)]+)\)/g), ([, link]) => link);
  const broken = links.filter((link) => {
    const [file, anchor] = link.split('#');
    const path = file ? join(checkout, dirname(name), file) : join(checkout, name);
    return !existsSync(path) || (anchor && !anchorsOf(path).includes(anchor));
  });
  expect(broken).toEqual([]);
});
