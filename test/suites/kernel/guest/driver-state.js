// Reads the kernel's own view of the driver and of processes.
import { constants, openSync, readdirSync, readFileSync, readlinkSync, readSync } from 'node:fs';

/** What the driver holds for the process `pid` in the device `context`. */
export function driverState(pid, context = 'binder') {
  const sections = readFileSync('/sys/kernel/debug/binder/stats', 'utf8').split(/^proc /m);
  const section = sections.find((text) => text.startsWith(`${pid}\ncontext ${context}\n`));
  if (!section) return undefined;
  const count = (label) => Number(new RegExp(`^ +${label}:? (\\d+)`, 'm').exec(section)[1]);
  return {
    buffers: count('buffers'),
    nodes: count('nodes'),
    refs: count('refs'),
    threads: count('threads'),
    freeAsyncSpace: count('free async space'),
  };
}

/** How many descriptors of the process are open on a path that matches `pattern`. */
export function openDescriptors(pattern, pid = process.pid) {
  const pathOf = (fd) => {
    try {
      return readlinkSync(`/proc/${pid}/fd/${fd}`);
    } catch (error) {
      if (error.code === 'ENOENT') return '';
      throw error;
    }
  };
  return readdirSync(`/proc/${pid}/fd`).filter((fd) => pattern.test(pathOf(fd))).length;
}

/**
 * Log lines that are not protocol errors: a full buffer, a second manager, a call to the caller's own process, an
 * empty read.
 */
const EXPECTED =
  /binder_alloc_buf|spamming oneway|allocated: |BINDER_SET_CONTEXT_MGR|process owning it|ioctl 4018620d|returned -11|undelivered|suppressed/;
let log;

/** The driver's new lines in the kernel's log, each of which reports a breach of its protocol. */
export function protocolErrors() {
  log ??= openSync('/dev/kmsg', constants.O_RDONLY | constants.O_NONBLOCK);
  const buffer = Buffer.alloc(8192);
  const lines = [];
  for (;;) {
    try {
      lines.push(buffer.toString('utf8', 0, readSync(log, buffer)));
    } catch (error) {
      if (error.code === 'EAGAIN') break;
      if (error.code !== 'EPIPE') throw error;
    }
  }
  return lines.filter((line) => /;binder\w*: /.test(line) && !EXPECTED.test(line));
}
