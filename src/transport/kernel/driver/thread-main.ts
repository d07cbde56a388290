/**
 * The script of a driver thread. The driver ties a two-way call to the thread that made or received it, so each open
 * call needs its own thread. The thread only submits packets and reports events. The main thread decides.
 */
import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { Command } from './abi.js';
import { Driver, type DriverEvent } from './driver.js';
import { loadLibc } from './libc.js';
import type { ThreadCommand, ThreadData, ThreadReport } from './thread-pool.js';

const POLLIN = 1;
/** Node cannot terminate a thread that is inside a system call, so `poll` returns after this many ms. */
const POLL_TIMEOUT = 1000;

const port = parentPort as MessagePort;
const { fd, stopFd } = workerData as ThreadData;
const libc = await loadLibc();
const driver = new Driver(libc, fd);

/** The next events, or undefined once the device is closing. */
function wait(): DriverEvent[] | undefined {
  const descriptors = Int32Array.of(fd, POLLIN, stopFd, POLLIN);
  const ready = (index: number): boolean => (descriptors[2 * index + 1] ?? 0) >>> 16 !== 0;
  for (;;) {
    libc.poll(descriptors, POLL_TIMEOUT);
    if (ready(1)) return undefined;
    const events = ready(0) ? driver.read() : [];
    if (events.length > 0) return events;
  }
}

function report(message: ThreadReport): void {
  port.postMessage(message);
}

port.on('message', (command: ThreadCommand) => {
  if (command === 'stop') {
    port.close();
    return;
  }
  if (command !== 'wait') {
    driver.submit(command);
    if (command.command === Command.TRANSACTION) report('submitted');
  }
  const events = wait();
  if (events) report(events);
});
driver.command(Command.ENTER_LOOPER);
report('ready');
