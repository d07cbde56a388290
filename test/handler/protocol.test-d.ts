import { expectTypeOf } from 'vitest';
import { Handler, Looper, Message, type MessageOf, Messenger } from '../../src/index.js';

const ADD = 1;
const RENAME = 2;
const RESET = 3;

interface Counter {
  [ADD]: number;
  [RENAME]: string;
  [RESET]: void;
}

// `what` narrows `obj`.
const counter = new Handler<Counter>((message) => {
  if (message.what === ADD) expectTypeOf(message.obj).toEqualTypeOf<number>();
  if (message.what === RENAME) expectTypeOf(message.obj).toEqualTypeOf<string>();
  expectTypeOf(message.what).toEqualTypeOf<1 | 2 | 3>();
});

export class CounterHandler extends Handler<Counter> {
  override handleMessage(message: MessageOf<Counter>): void {
    if (message.what === ADD) expectTypeOf(message.obj).toEqualTypeOf<number>();
  }
}

// Senders are held to the protocol.
counter.sendMessage(counter.obtainMessage(ADD, 5));
counter.sendMessage(Message.obtain(null, RENAME, 'name'));
counter.sendMessage(Message.obtain(counter, RESET));
counter.obtainMessage(RENAME, 1, 2, 'name').sendToTarget();
counter.sendEmptyMessage(RESET);
// @ts-expect-error ADD carries a number.
counter.obtainMessage(ADD, 'five');
// @ts-expect-error ADD carries a number.
counter.sendMessage(Message.obtain(null, ADD, 'five'));
// @ts-expect-error ADD needs its number.
counter.sendEmptyMessage(ADD);
// @ts-expect-error The protocol has no 4.
counter.removeMessages(4);

// A handler with no protocol takes anything, and a Messenger takes either kind.
const plain = new Handler(new Looper(), (message) => expectTypeOf(message).toEqualTypeOf<Message>());
plain.sendMessage(plain.obtainMessage(1, 2, 3));
plain.sendMessage(Message.obtain(plain, 1, { any: 'value' }));
plain.sendEmptyMessage(7);
const reused = Message.obtain(null, 1, 'text');
reused.what = 2;
reused.obj = 5;
export const messengers = [new Messenger(plain), new Messenger(Handler.createAsync<Counter>(new Looper()))];

expectTypeOf(plain.run(async () => 42)).toEqualTypeOf<Promise<number>>();
// @ts-expect-error The token goes before the delay.
plain.postDelayed(() => {}, 100, 'token');
