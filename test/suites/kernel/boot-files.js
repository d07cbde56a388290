import { execFileSync } from 'node:child_process';
import * as fs from 'node:fs';
import { homedir } from 'node:os';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';

/** What sharing files over 9p needs, in the order of loading. A kernel may have some built in, or lack them. */
const MODULES =
  'virtio_ring virtio virtio_pci_modern_dev virtio_pci_legacy_dev virtio_pci netfs fscache 9pnet 9pnet_virtio 9p';
/** The devices are independent, and each has its own context manager. */
const DEVICES = [
  'binder',
  'vndbinder',
  'extended',
  ...Array.from({ length: 40 }, (_, index) => `spare${index}`),
];

function run(command, args, options) {
  try {
    return execFileSync(command, args, { encoding: 'utf8', stdio: 'pipe', ...options });
  } catch (cause) {
    throw new Error(
      `${command} failed. These tests need Debian with: apt-get update && apt-get install qemu-system-x86 busybox-static cpio`,
      { cause },
    );
  }
}

/** A folder with `vmlinuz` and the modules from Debian's kernel package, which is downloaded once and not installed. */
function fetchKernel() {
  const cache = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'loopwire');
  const name = /linux-image-\d\S+/.exec(run('apt-cache', ['depends', 'linux-image-amd64']))?.[0];
  if (!name) throw new Error('apt knows no linux-image-amd64. Run apt-get update.');
  const folder = join(cache, name);
  if (fs.existsSync(folder)) return folder;

  fs.mkdirSync(cache, { recursive: true });
  const work = fs.mkdtempSync(join(cache, 'download-'));
  try {
    run('apt-get', ['download', name], { cwd: work });
    run('dpkg-deb', ['--extract', fs.readdirSync(work)[0], 'package'], { cwd: work });
    const kept = join(work, 'kept');
    fs.mkdirSync(kept);
    const wanted = ['binder_linux', ...MODULES.split(' ')];
    for (const path of fs.readdirSync(join(work, 'package'), { recursive: true })) {
      const file = basename(path);
      const keep = (as) => fs.renameSync(join(work, 'package', path), join(kept, as));
      if (file.startsWith('vmlinuz')) keep('vmlinuz');
      else if (wanted.includes(/^(\w+)\.ko(\.xz)?$/.exec(file)?.[1])) keep(file);
      if (file.endsWith('.xz') && fs.existsSync(join(kept, file))) run('xz', ['-d', join(kept, file)]);
    }
    fs.renameSync(kept, folder);
  } finally {
    fs.rmSync(work, { recursive: true });
  }
  return folder;
}

/** Writes, into `folder`, an initial file system that runs the script `agent`. Returns what QEMU boots from. */
export function prepareBootFiles(folder, agent) {
  if (process.arch !== 'x64')
    throw new Error("These tests need x86-64, as the guest runs this machine's Node.");
  const kernel = fetchKernel();
  const root = join(folder, 'root');
  for (const name of ['bin', 'dev', 'host']) fs.mkdirSync(join(root, name), { recursive: true });
  fs.cpSync(kernel, join(root, 'modules'), { recursive: true, filter: (path) => !path.endsWith('vmlinuz') });
  run('cp', ['/bin/busybox', join(root, 'bin')]);
  fs.copyFileSync(fileURLToPath(new URL('guest/init', import.meta.url)), join(root, 'init'));
  fs.chmodSync(join(root, 'init'), 0o755);
  const settings = {
    MODULES: MODULES.split(' ')
      .filter((name) => fs.existsSync(join(kernel, `${name}.ko`)))
      .join(' '),
    DEVICES: DEVICES.join(','),
    NODE: process.execPath,
    AGENT: agent,
  };
  const quote = (text) => `'${text.replaceAll("'", `'\\''`)}'`;
  const lines = Object.entries(settings).map(([name, value]) => `${name}=${quote(value)}\n`);
  fs.writeFileSync(join(root, 'settings'), lines.join(''));
  const initrd = join(folder, 'initrd');
  const input = fs.readdirSync(root, { recursive: true }).join('\n');
  run('cpio', ['--create', '--format=newc', '--file', initrd], { cwd: root, input });
  return { kernel: join(kernel, 'vmlinuz'), initrd };
}
