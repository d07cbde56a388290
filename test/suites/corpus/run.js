// usage: npm run test:corpus -- DIR [EXPECTED]
//
// Compiles each folder of DIR as one AIDL tree, type-checks the output, and loads it. EXPECTED, by default
// DIR/expected.json if there is one, maps paths from DIR to { descriptor, methods: [{ name, code, oneway }] }.

import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join, relative, sep } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { isDeepStrictEqual } from 'node:util';
import { build } from 'esbuild';
import { formatDiagnostic, generate } from 'loopwire/codegen';
import { typeErrors } from './type-check.js';

const [corpus, expectedFile] = process.argv.slice(2);
if (!corpus || !existsSync(corpus)) {
  console.error('usage: npm run test:corpus -- DIR [EXPECTED]');
  process.exit(2);
}

const failures = [];
const out = mkdtempSync(join(tmpdir(), 'loopwire-corpus-'));
try {
  const { files, interfaces } = await compile();
  if (files.length === 0) failures.push(`${corpus} has no folders with AIDL files.`);
  failures.push(...typeErrors(files));
  await load(files);
  console.log(`${files.length} modules generated, type-checked and loaded.`);
  compare(interfaces, expectedFile ?? join(corpus, 'expected.json'));
} finally {
  rmSync(out, { recursive: true });
}
for (const failure of failures) console.error(failure);
console.log(`${failures.length} failures.`);
process.exitCode = failures.length > 0 ? 1 : 0;

async function compile() {
  const files = [];
  const interfaces = new Map();
  for (const set of readdirSync(corpus, { withFileTypes: true })) {
    if (!set.isDirectory() || set.name.startsWith('.')) continue;
    const result = await generate({ inputs: [join(corpus, set.name)], out: join(out, set.name) });
    failures.push(...result.diagnostics.filter(({ severity }) => severity === 'error').map(formatDiagnostic));
    files.push(...result.written);
    for (const declaration of result.declarations.filter(({ kind }) => kind === 'interface')) {
      interfaces.set(relative(corpus, declaration.file).replaceAll(sep, '/'), declaration);
    }
  }
  return { files, interfaces };
}

async function load(files) {
  await build({ entryPoints: files, outdir: out, outbase: out, format: 'esm' });
  writeFileSync(join(out, 'package.json'), '{ "type": "module" }');
  mkdirSync(join(out, 'node_modules'));
  symlinkSync(
    fileURLToPath(new URL('../../..', import.meta.url)),
    join(out, 'node_modules/loopwire'),
    'junction',
  );
  for (const file of files) {
    await import(pathToFileURL(file.replace(/ts$/, 'js')).href).catch((error) =>
      failures.push(`${file}: ${error}`),
    );
  }
}

function compare(interfaces, file) {
  if (!expectedFile && !existsSync(file)) {
    console.log(`No codes were compared: there is no ${file}.`);
    return;
  }
  const expected = Object.entries(JSON.parse(readFileSync(file, 'utf8')));
  for (const [path, wanted] of expected) {
    const { descriptor, methods = [] } = interfaces.get(path) ?? {};
    const found = { descriptor, methods: methods.map(({ name, code, oneway }) => ({ name, code, oneway })) };
    if (!isDeepStrictEqual(found, wanted))
      failures.push(`${path}: expected ${JSON.stringify(wanted)}, found ${JSON.stringify(found)}`);
  }
  console.log(`${expected.length} interfaces compared with ${file}.`);
}
