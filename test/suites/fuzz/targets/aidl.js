// AIDL text. Each input goes through the parser, and one in eight of those that parse through the rest of the
// generator, which costs far more.

import assert from 'node:assert/strict';
import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { workerData } from 'node:worker_threads';
import { parseAidl } from '../../../../src/codegen/aidl/parser.js';
import { Reporter } from '../../../../src/codegen/diagnostics.js';
import { formatDiagnostic, generate } from '../../../../src/codegen/index.js';
import { decodeSource } from '../../../../src/codegen/read-source.js';
import { overwrite, rearrange, severalTimes } from '../mutate.js';

const { fixtures, folder } = workerData;
cpSync(join(fixtures, 'codegen'), folder, { recursive: true });

const SAMPLES = readdirSync(folder, { recursive: true })
  .filter((name) => name.endsWith('.aidl'))
  .sort((one, other) => (one < other ? -1 : 1))
  .map((name) => {
    const file = join(folder, name);
    const text = readFileSync(file, 'utf8');
    return { file, text, tokens: text.match(/\s*(?:\w+|"[^"]*"|\S)/g) };
  });

const WORDS = [
  ...SAMPLES.flatMap(({ tokens }) => tokens),
  ...'constructor __proto__ toString class oneway union enum List Map void inout'.split(' '),
  ...`0x7fffffff 99999999999999999999 1e999 -1 0 0u8 1f 'a' '\\ "\\u" "\${a}" /* */ // 한`.split(' '),
  ...'/0 %0 <<64 >>-1 ~ ! - ( ) [] [0] [2147483647] < > && || == ?'.split(' '),
];

/** A word of the same sort keeps the text grammatical, so that it reaches the later stages. */
const sortOf = (token) => [/^\s*[A-Z]/, /^\s*[a-z_]/, /^\s*[-\d"']/].findIndex((sort) => sort.test(token));
const WORDS_BY_SORT = new Map(WORDS.map((word) => [sortOf(word), []]));
for (const word of WORDS) WORDS_BY_SORT.get(sortOf(word)).push(` ${word.trim()}`);

function mutated(random, sample) {
  let tokens = [...sample.tokens];
  severalTimes(random, () => {
    const at = random.below(tokens.length);
    random.pick([
      () => (tokens = rearrange(random, tokens, random.pick(SAMPLES).tokens)),
      () => tokens.splice(at, random.below(2), random.pick(WORDS)),
      () => (tokens[at] = random.pick(WORDS_BY_SORT.get(sortOf(tokens[at])))),
    ])();
  });
  const bytes = Buffer.from(tokens.join(''));
  if (random.below(8) === 0) overwrite(random, bytes);
  return bytes;
}

function checkDiagnostics(diagnostics) {
  assert.ok(diagnostics.length > 0, 'A failure has a diagnostic.');
  for (const diagnostic of diagnostics) assert.ok(diagnostic.hint && formatDiagnostic(diagnostic));
}

export async function attempt(random) {
  const sample = random.pick(SAMPLES);
  const bytes = mutated(random, sample);
  const reporter = new Reporter();
  parseAidl(decodeSource(sample.file, bytes), reporter);
  if (reporter.failed) {
    checkDiagnostics(reporter.diagnostics);
    return false;
  }
  if (random.below(8) > 0) return true;
  writeFileSync(sample.file, bytes);
  const { ok, diagnostics } = await generate({ inputs: [sample.file] });
  writeFileSync(sample.file, sample.text);
  if (!ok) checkDiagnostics(diagnostics);
  return ok;
}
