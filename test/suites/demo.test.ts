import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, it } from 'vitest';

it('the demo gets an urgent message past a barrier, and notices a death', async () => {
  const { stdout, stderr } = await promisify(execFile)(process.execPath, ['examples/demo/main.js']);
  expect(stdout).toMatch(
    /registered[^]*paused[^]*fire alarm[^]*resumed[^]*lunch menu[^]*meeting notes[^]*SIGKILL/,
  );
  expect(stderr).toBe('');
});
