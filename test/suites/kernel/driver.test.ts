import { readdirSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { Workspace } from '../../codegen/workspace.js';
import { boot } from './machine.js';

// One guest runs them all, as booting is slow. Each scenario makes its assertions there, in real processes.
const folder = new URL('guest/scenarios/', import.meta.url);
const files = await Promise.all(
  readdirSync(folder).map(async (file) => {
    const { href } = new URL(file, folder);
    return { title: file.replace('.js', ''), href, names: Object.keys((await import(href)).scenarios) };
  }),
);

let guest;
const workspace = new Workspace();
const generated = workspace.path('out/example/IArchive.js');
beforeAll(async () => {
  const tree = (level) => fileURLToPath(new URL(`../../fixtures/kernel/${level}`, import.meta.url));
  await workspace.build({ inputs: [], api: { 33: tree(33), 34: tree(34) } });
  guest = await boot();
});
afterAll(() => guest?.stop());

describe.each(files)('$title', ({ href, names }) => {
  it.each(names)('%s', { timeout: 600_000 }, async (name) => {
    expect(await guest.run(href, name, { generated })).toBeNull();
  });
});
