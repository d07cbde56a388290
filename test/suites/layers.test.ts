import { readdirSync, readFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { posix } from 'node:path';
import ts from 'typescript';
import { expect, it } from 'vitest';

const LAYERS =
  'base bundle parcel message handler binder session pipe messenger method interface expose channel supervisor codecs transport service testing codegen cli';
const MAY_USE_NODE = /(^|\/)(node|nats|kernel|codegen|cli)\//;

const source = new URL('../../src/', import.meta.url);
const files = readdirSync(source, { recursive: true, encoding: 'utf8' })
  .filter((file) => file.endsWith('.ts'))
  .map((file) => file.replaceAll('\\', '/'));

/** Every import of every file: type-only and dynamic ones too. */
const imports = files.flatMap((from) =>
  ts.preProcessFile(readFileSync(new URL(from, source), 'utf8')).importedFiles.map(({ fileName }) => ({
    from,
    local: fileName.startsWith('.'),
    to: fileName.startsWith('.')
      ? posix.join(posix.dirname(from), fileName).replace(/\.js$/, '.ts')
      : fileName,
  })),
);
const local = imports.filter((edge) => edge.local);
const show = ({ from, to }) => `${from} imports ${to}`;

/** The entries at the top of `src` stand above all layers. */
const layerOf = (file) => (file.includes('/') ? LAYERS.split(' ').indexOf(file.split('/')[0]) : Infinity);

it('every folder is a known layer', () => {
  expect(local.length).toBeGreaterThan(100);
  expect(files.filter((file) => layerOf(file) < 0)).toEqual([]);
});

it('a folder imports only from lower layers', () => {
  expect(local.filter(({ from, to }) => layerOf(to) > layerOf(from)).map(show)).toEqual([]);
});

it('the looper stands on no wire code', () => {
  const ofHandler = local.filter(({ from }) => from.startsWith('handler/'));
  expect(ofHandler.filter(({ to }) => /^(parcel|binder|session)\//.test(to)).map(show)).toEqual([]);
});

it("only Node's folders import Node's modules, or each other", () => {
  const needsNode = ({ to, local }) => (local ? MAY_USE_NODE.test(to) : isBuiltin(to));
  const neutral = imports.filter(({ from }) => !MAY_USE_NODE.test(from) && from !== 'node.ts');
  expect(neutral.filter(needsNode).map(show)).toEqual([]);
});

it('no files import each other in a circle', () => {
  const circles = [];
  const done = new Set();
  const visit = (file, path) => {
    if (path.includes(file)) circles.push([...path.slice(path.indexOf(file)), file].join(' > '));
    if (path.includes(file) || done.has(file)) return;
    for (const { from, to } of local) if (from === file) visit(to, [...path, file]);
    done.add(file);
  };
  for (const file of files) visit(file, []);
  expect(circles).toEqual([]);
});
