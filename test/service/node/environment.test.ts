import { chmodSync, chownSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { startNode, temporaryFolder } from '../../support/processes.js';

const isRoot = process.geteuid() === 0;

/** The messages with which an owner and a client fail when `variable` alone is set. */
async function failures(variable, value, { asNobody = isRoot } = {}) {
  const { line } = startNode(
    '--input-type=module',
    '-e',
    `import { Binder } from 'loopwire';
    import { ServiceManager } from 'loopwire/node';
    if (${asNobody}) process.setuid(65534);
    delete process.env.LOOPWIRE_SERVICES;
    delete process.env.XDG_RUNTIME_DIR;
    process.env.${variable} = ${JSON.stringify(value)};
    const services = new ServiceManager();
    const tries = [services.addService('one', new Binder()), services.getService('two', { timeout: 5000 })];
    console.log(JSON.stringify((await Promise.allSettled(tries)).map(({ reason }) => reason?.message)));
    await services.close();`,
  );
  return JSON.parse(await line());
}

const both = (pattern) => [expect.stringMatching(pattern), expect.stringMatching(pattern)];

describe('a directory that cannot be used is blamed on its variable', () => {
  it.each(['LOOPWIRE_SERVICES', 'XDG_RUNTIME_DIR', 'TMPDIR'])('%s', async (variable) => {
    const base = temporaryFolder();
    chmodSync(base, 0o755);
    mkdirSync(join(base, 'locked'), 0o555);
    writeFileSync(join(base, 'file'), '');
    const paths = ['locked', 'locked/missing', 'file/below'].map((path) => join(base, path));
    expect(await Promise.all(paths.map((path) => failures(variable, path)))).toEqual([
      both(`(EACCES|not private).*${variable}=`),
      both(`EACCES.*${variable}=`),
      both(`ENOTDIR.*${variable}=`),
    ]);
  });

  it('XDG_RUNTIME_DIR that is relative', async () => {
    expect(await failures('XDG_RUNTIME_DIR', 'run')).toEqual(both('absolute.*XDG_RUNTIME_DIR="run"'));
  });

  it.runIf(isRoot)("XDG_RUNTIME_DIR that is another user's, though root could write there", async () => {
    const theirs = temporaryFolder();
    chownSync(theirs, 65534, 65534);
    expect(await failures('XDG_RUNTIME_DIR', theirs, { asNobody: false })).toEqual(
      both('belongs to user 65534.*XDG_RUNTIME_DIR='),
    );
  });
});
