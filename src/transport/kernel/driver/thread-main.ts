/**
 * The script of a driver thread. The driver ties a two-way call to the thread that made or received it, so each
 * open call needs a thread of its own. This one only waits and reports: all decisions are the main thread's.
 */
import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { Command } from './abi.js';
import { Driver, type Notice } from './driver.js';
import { loadLibc } from './libc.js';
import type { Order, Report, ThreadData } from './thread-pool.js';

const POLLIN = 1;
/** Node cannot end a thread that is inside a system call, so the wait comes up for air. */
const LONGEST_WAIT = 1000;

const port = parentPort as MessagePort;
const { fd, stopFd } = workerData as ThreadData;
const libc = await loadLibc();
const driver = new Driver(libc, fd);

/** The next notices, or undefined once the device is closing. */
function wait(): Notice[] | undefined {
  const descriptors = Int32Array.of(fd, POLLIN, stopFd, POLLIN);
  const ready = (index: number): boolean => (descriptors[2 * index + 1] ?? 0) >>> 16 !== 0;
  for (;;) {
    libc.poll(descriptors, LONGEST_WAIT);
    if (ready(1)) return undefined;
    const notices = ready(0) ? driver.read() : [];
    if (notices.length > 0) return notices;
  }
}

function report(news: Report): void {
  port.postMessage(news);
}

port.on('message', (order: Order) => {
  if (order === 'stop') {
    port.close();
    return;
  }
  if (order !== 'wait') {
    driver.submit(order);
    if (order.command === Command.TRANSACTION) report('submitted');
  }
  const notices = wait();
  if (notices) report(notices);
});
driver.command(Command.ENTER_LOOPER);
report('ready');
