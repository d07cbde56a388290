import { execFile } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, it, onTestFinished } from 'vitest';

const dist = new URL('../../../dist/', import.meta.url);

it.skipIf(process.platform === 'win32').each(['a.sock', '8080'])(
  'the bare name %s is a socket in the working directory',
  async (name) => {
    const folder = mkdtempSync(join(tmpdir(), 'loopwire-'));
    onTestFinished(() => rmSync(folder, { recursive: true }));
    const cwd = join(folder, 'inner');
    mkdirSync(cwd);
    const program = `
      import { readdirSync } from 'node:fs';
      import { Binder } from '${dist.href}index.js';
      import { connect, listen } from '${dist.href}node.js';
      const server = await listen('${name}', new Binder());
      await connect('${name}');
      console.log(JSON.stringify(readdirSync('.')));
      await server.close();`;
    const args = ['--input-type=module', '--eval', program];
    const { stdout } = await promisify(execFile)(process.execPath, args, { cwd });
    expect(JSON.parse(stdout)).toEqual([name]);
  },
);
