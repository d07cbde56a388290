import { spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { expect, it, onTestFinished } from 'vitest';

const FIXTURE = fileURLToPath(new URL('../../fixtures/node/terminal.js', import.meta.url));

// The `script` of util-linux runs a command on a pseudo-terminal. That of macOS takes other arguments.
it.runIf(process.platform === 'linux')(
  'a service reads and writes the terminal that it inherits, but cannot open /dev/tty',
  async () => {
    const terminal = spawn('script', ['--quiet', '--command', '"$NODE" "$FIXTURE"', '/dev/null'], {
      env: { ...process.env, SHELL: '/bin/sh', NODE: process.execPath, FIXTURE },
    });
    onTestFinished(() => void terminal.kill('SIGKILL'));
    const lines = [];
    for await (const line of createInterface({ input: terminal.stdout, crlfDelay: Infinity })) {
      lines.push(line);
      if (line === 'prompt') terminal.stdin.write('typed\n');
    }
    expect(lines).toEqual([
      'isTTY: true true',
      'inherited: terminal',
      'prompt',
      'typed',
      'read: typed',
      '/dev/tty: ENXIO',
    ]);
  },
);
