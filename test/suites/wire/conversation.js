// One conversation that uses each part of the wire, a step at a time. Recordings of it are kept, so it must not
// change, except by steps at its end that only a later version of the extension takes.
import assert from 'node:assert/strict';
import {
  Bundle,
  defineChannel,
  defineInterface,
  expose,
  Handler,
  Looper,
  Message,
  Messenger,
  MessengerPipe,
  newDispatcher,
  newEmitter,
  ordinal,
  release,
  ServiceSpecificError,
} from 'loopwire';
import { deathOf, mailbox } from '../../support/messages.js';

/** Stacks would name this machine's files. */
export const OPTIONS = { sendStacks: false };

/** Keeps references from the garbage collector, whose releases would come at any moment. */
const held = [];
function hold(reference) {
  held.push(reference);
  return reference;
}

const Duck = defineChannel('wire.Duck', { fly: true, paint: [ordinal(['red', 'green'])] });
const Desk = defineInterface('wire.Desk', {
  echo: 'call',
  note: 'oneway',
  fail: 'call',
  apply: 'call',
  count: 'stream',
  wait: 'call',
  open: 'call',
  quit: 'oneway',
});

function everyValue() {
  const value = {
    numbers: [0, 63, 64, -1, -0, 1.5, NaN, 2n ** 70n],
    text: ['', 'short', 'é'.repeat(70), '안녕 👩‍👩‍👧', '\ud800'],
    nothing: [undefined, null, true, false],
    sparse: Object.assign([], { 3: 'x' }),
    others: [new Map([[1, new Set([2])]]), new Date(0), /a/gi, Object('boxed')],
    memory: [Uint8Array.of(1, 2), Float64Array.of(0.5), new ArrayBuffer(2)],
  };
  return Object.assign(value, { itself: value });
}

export function createRoot() {
  const looper = new Looper();
  const notes = [];
  const inbox = new Handler(looper, (message) => {
    const answer = Message.obtain(null, message.what, message.arg1 + message.arg2, 0, notes.splice(0));
    answer.data = message.peekData();
    hold(message.replyTo).send(answer);
  });
  const keep = (...args) => void notes.push(args);
  const pond = new MessengerPipe(newDispatcher(Duck, { fly: keep, paint: keep }), { looper });
  return Desk.stub({
    echo: (value) => value,
    note: keep,
    fail() {
      throw new ServiceSpecificError(7, 'Out of paper.', { cause: new RangeError('tray 2') });
    },
    apply: (callback, value) => hold(callback)(value),
    count: (length) => Array.from({ length }, (_, index) => index),
    wait: (signal) => new Promise((resolve) => hold(signal).addEventListener('abort', () => resolve())),
    open(name) {
      if (name === 'exposed') return expose({ double: (value) => value * 2 });
      return name === 'inbox' ? new Messenger(inbox) : pond.getBinder();
    },
    quit: () => looper.quit(),
  });
}

/** Throws unless `root` answers as `createRoot()` does, in that `version` of the extension. */
export async function converse(root, version = Infinity) {
  const desk = Desk.asInterface(root);
  assert.equal(await root.getInterfaceDescriptor(), 'wire.Desk');
  assert.deepEqual(await desk.echo(everyValue()), everyValue());
  assert.equal((await desk.echo(new Uint8Array(300_000))).length, 300_000);
  const error = await desk.fail().catch((error) => error);
  assert.deepEqual(
    [error instanceof ServiceSpecificError, error.errorCode, error.cause.name],
    [true, 7, 'RangeError'],
  );
  assert.equal(await desk.apply(async (value) => value * 2, 21), 42);
  const counted = [];
  for await (const number of desk.count(3)) counted.push(number);
  assert.deepEqual(counted, [0, 1, 2]);

  const inbox = hold(await desk.open('inbox'));
  const pond = await desk.open('pond');
  const duck = newEmitter(Duck, new MessengerPipe(pond));
  desk.note('first');
  duck.fly(5, 12);
  duck.paint('green');
  const sum = await inbox.request(Message.obtain(null, 1, 2, 3));
  assert.deepEqual([sum.arg1, sum.obj], [5, [['first'], [5, 12], ['green']]]);
  release(pond);

  const { messenger, take } = mailbox();
  const message = Message.obtain(null, 2);
  message.replyTo = messenger;
  message.data = Bundle.from({ name: 'Ada', id: 42n, seen: new Set([1]) });
  message.setAsynchronous(true);
  inbox.send(message);
  assert.deepEqual((await take())[0].data.toObject(), message.data.toObject());

  const death = deathOf(inbox.getBinder());
  desk.quit();
  assert.match((await death).message, /looper has quit/);

  const controller = new AbortController();
  const waiting = desk.wait(hold(controller.signal));
  await root.pingBinder();
  controller.abort('enough');
  await assert.rejects(waiting, (reason) => reason === 'enough');
  if (version < 2) return;

  assert.equal((await desk.echo(new URL('https://example.com/a'))).href, 'https://example.com/a');
  const file = await desk.echo(new File(['text'], 'a.txt', { type: 'text/plain', lastModified: 1 }));
  assert.deepEqual(
    [file.name, file.type, file.lastModified, await file.text()],
    ['a.txt', 'text/plain', 1, 'text'],
  );
  const intercept = (call, next) => {
    call.metadata.trace = 'id';
    return next();
  };
  assert.equal(await Desk.asInterface(root, { intercept }).echo(1), 1);
  assert.equal(await hold(await desk.open('exposed')).double(21), 42);
}
