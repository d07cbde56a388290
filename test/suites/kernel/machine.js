import { spawn } from 'node:child_process';
import { existsSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { prepareBootFiles } from './boot-files.js';

/** Boots Debian's kernel in QEMU's software mode, with no network, and resolves when `guest/agent.js` is ready. */
export async function boot() {
  const folder = mkdtempSync(join(tmpdir(), 'loopwire-guest-'));
  const agent = fileURLToPath(new URL('guest/agent.js', import.meta.url));
  const { kernel, initrd } = prepareBootFiles(folder, agent);
  const log = join(folder, 'console');
  const qemu = spawn(
    'qemu-system-x86_64',
    [
      ['-accel', 'tcg', '-smp', '2', '-m', '3072'],
      ['-nodefaults', '-nic', 'none', '-display', 'none', '-no-reboot'],
      ['-kernel', kernel, '-initrd', initrd, '-append', 'console=ttyS0 quiet panic=-1 mitigations=off'],
      ['-virtfs', 'local,path=/,mount_tag=host,security_model=none,readonly=on,multidevs=remap'],
      ['-serial', `file:${log}`, '-serial', 'stdio'],
    ].flat(),
    { stdio: ['pipe', 'pipe', 'inherit'] },
  );
  const kill = () => qemu.kill('SIGKILL');
  process.once('exit', kill);
  const readConsole = () => (existsSync(log) ? readFileSync(log, 'utf8') : '');

  // The agent answers each request with one line, in order.
  const lines = createInterface({ input: qemu.stdout })[Symbol.asyncIterator]();
  const ended = new Promise((resolve) => qemu.once('error', resolve).once('close', resolve));
  qemu.stdin.on('error', kill);
  async function answer() {
    const { value } = await Promise.race([lines.next(), ended.then(() => ({}))]);
    if (value === undefined) throw new Error(`The guest ended (${await ended}):\n${readConsole()}`);
    return JSON.parse(value);
  }
  async function stop() {
    kill();
    await ended;
    rmSync(folder, { recursive: true });
  }
  await answer().catch((error) => stop().then(() => Promise.reject(error)));

  return {
    /** Runs one scenario of a file in the guest, with `inputs` as its argument, and resolves to why it failed, or to null. */
    async run(file, name, inputs) {
      const before = readConsole().length;
      qemu.stdin.write(`${JSON.stringify({ file, name, inputs })}\n`);
      const { failure } = await answer();
      return failure && `${failure}\n${readConsole().slice(before)}`;
    },
    stop,
  };
}
