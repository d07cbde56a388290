// A process of the soak. It sends bursts of numbered messages to the Messengers that it is given, and checks those
// that it gets. It keeps nothing of a burst once that is over, so its memory has no reason to grow.

import { drain, Handler, Looper, Message, Messenger, needsDrain } from 'loopwire';
import { connect, listen, serve } from 'loopwire/node';
import { measure } from './measure.js';
import { Peer } from './protocol.js';

const [DATA, END] = [1, 2];
const BULK = new Uint8Array(100_000);

/** Stops the whole run: the conductor takes any exit that it has not caused for a failure. */
function fail(problem) {
  console.error(`soak: process ${process.pid}: ${problem}`);
  process.exit(1);
}

/** Messages for a dead target are what kills cause. Any other warning is a fault. */
const onWarning = (warning) => warning.code === 'DEAD_OBJECT' || fail(warning.stack);

const looper = new Looper({ slowDispatchThreshold: Infinity }).on('warning', onWarning);

/** Takes one burst, whose messages must come once each and in order. A gap would be a loss on a live connection. */
function newInbox() {
  let expected = 0;
  return new Messenger(
    new Handler(looper, ({ what, arg1, obj, replyTo }) => {
      if (arg1 !== expected) fail(`got message ${arg1} in place of ${expected}`);
      if (obj?.number !== undefined && obj.number !== arg1) fail(`message ${arg1} has another's contents`);
      expected++;
      if (what === END) replyTo.send(Message.obtain(null, END, expected, 0));
    }),
  );
}

/** Mostly nothing, as that is the fast path, and now and then data, bulk or a new reference. */
function contentsOf(number) {
  if (number % 5000 === 1) return { number, bulk: BULK };
  if (number % 1000 === 2) return { number, reference: newInbox() };
  return number % 10 === 3 ? { number, text: 'soak', list: [1, 2, 3] } : null;
}

async function sendBurst(inbox, count) {
  for (let number = 0; number < count - 1; number++) {
    const message = Message.obtain(null, DATA, number, 0, contentsOf(number));
    inbox.send(message);
    message.recycle();
    if (needsDrain(inbox)) await drain(inbox);
  }
  const { arg1 } = await inbox.request(Message.obtain(null, END, count - 1, 0), { timeout: Infinity });
  return arg1;
}

const stub = Peer.stub({
  newInbox,
  sendTo: sendBurst,
  async dialAndSend(address, count) {
    const session = await connect(address);
    session.on('warning', onWarning);
    try {
      return await sendBurst(await Peer.asInterface(session.root).newInbox(), count);
    } finally {
      await session.close();
    }
  },
  measure,
});

const server = await listen(process.argv[2], stub);
server.on('warning', onWarning).unref();
(await serve(stub)).on('warning', onWarning);
