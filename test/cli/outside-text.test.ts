import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { defineInterface } from 'loopwire';
import { expect, test } from 'vitest';
import { createWorld } from '../service/node/world.js';
import { STEERING } from '../support/tricky-text.js';

const MAIN = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));
const TEXT = 'a\x1b[2J\x9b\u202e\u2028\r\nforged';

test("no command prints a peer's text in a way that steers the terminal or starts a line", async () => {
  const services = createWorld().manager();
  const Odd = defineInterface(TEXT, { [TEXT]: 'call', fail: 'call' });
  const stub = Odd.stub({
    [TEXT]: () => ({ [TEXT]: TEXT }),
    fail: () => Promise.reject(Object.assign(new Error(TEXT), { name: TEXT })),
  });
  await services.addService(TEXT, stub);
  const run = (...words) =>
    new Promise<string>((resolve) => {
      const args = [MAIN, ...words, '-d', services.directory];
      execFile(process.execPath, args, (_, stdout, stderr) => resolve(stdout + stderr));
    });
  const outputs = await Promise.all([
    run('call', TEXT, TEXT),
    run('call', TEXT, 'fail', '--json'),
    run('call', TEXT, 'fail'),
    run('call', TEXT, 'missing'),
    run('describe', TEXT),
    run('list'),
    run('list', `--${TEXT}`),
  ]);
  for (const output of outputs) {
    expect(output).toContain('\\nforged');
    expect(output.replaceAll('\n', '')).not.toMatch(STEERING);
    expect(output).not.toMatch(/^forged/m);
  }
  expect(JSON.parse(outputs[0])).toEqual({ [TEXT]: TEXT });
  expect(JSON.parse(outputs[1]).error.message).toBe(TEXT);
});
