// The server that peers misbehave against. Its limits are low, so that they are reached quickly.

import { Binder, Handler, Looper, Message, Messenger } from 'loopwire';
import { listen } from 'loopwire/node';
import { Code, LIMITS } from './terms.js';

const looper = new Looper({ barrierThreshold: Infinity });
const stalled = new Handler(looper, () => {});
looper.getQueue().postSyncBarrier();

const talker = new Handler(new Looper({ slowDispatchThreshold: Infinity }), ({ replyTo }) =>
  replyTo.send(Message.obtain(null, 1, new Uint8Array(100_000))),
);

const kept = [];
let lastWarning;

function report() {
  // The second collection waits for the buffers that the first has found.
  globalThis.gc();
  globalThis.gc();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return { memory: heapUsed + arrayBuffers, sessions: server.sessions.size, lastWarning };
}

const METHODS = {
  [Code.ECHO]: (value) => value,
  [Code.BULK]: () => new Uint8Array(16_000),
  [Code.HANG]: (value) => new Promise((resolve) => kept.push([value, resolve])),
  [Code.KEEP]: (value) => void kept.push(value),
  [Code.STALLED]: () => new Messenger(stalled).getBinder(),
  [Code.TALKER]: () => new Messenger(talker).getBinder(),
  [Code.FRESH]: () => new Binder(),
  [Code.REPORT]: report,
  [Code.RESET]() {
    kept.length = 0;
    lastWarning = undefined;
    stalled.removeCallbacksAndMessages(null);
  },
};

class Root extends Binder {
  onTransact(code, data, reply) {
    const result = METHODS[code](data.readValue());
    if (result instanceof Promise) return result;
    reply.writeValue(result);
    return true;
  }
}

const server = await listen(process.argv[2], new Root(), LIMITS);
server.on('warning', ({ message }) => (lastWarning = message));
talker.getLooper().on('warning', ({ message }) => (lastWarning = message));
console.log('listening');
process.stdin.on('end', () => process.exit()).resume();
