import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { webPort } from '../../../src/transport/web/ports.js';

/** Listens to a web port, on which `arrive` dispatches messages that count from 0. */
function listening() {
  const port = new EventTarget();
  const events: unknown[] = [];
  const log = (event: unknown) => void events.push(event);
  webPort(port as MessagePort).listen({ message: log, died: () => log('died'), failed: log });
  let sent = 0;
  const arrive = (count: number) => {
    while (count-- > 0) port.dispatchEvent(new MessageEvent('message', { data: sent++ }));
  };
  return { port, events, arrive };
}

const upTo = (count: number) => Array.from({ length: count }, (_, index) => index);

test('messages that come a few at a time are each delivered at once', async () => {
  const { events, arrive } = listening();
  for (let turn = 1; turn <= 100; turn++) {
    arrive(3);
    expect(events).toEqual(upTo(turn * 3));
    await nextTurn();
  }
});

test('the rest of a flood is delivered together, in order, in the next turn', async () => {
  const { events, arrive } = listening();
  arrive(50);
  expect(events).toEqual(upTo(3));
  await nextTurn();
  expect(events).toEqual(upTo(50));
});

test('fewer than 256 messages are ever held', () => {
  const { events, arrive } = listening();
  for (let sent = 1; sent <= 1000; sent++) {
    arrive(1);
    expect(sent - events.length).toBeLessThan(256);
  }
});

test('held messages are delivered before the news that the port has closed', () => {
  const { port, events, arrive } = listening();
  arrive(10);
  port.dispatchEvent(new Event('close'));
  expect(events).toEqual([...upTo(10), 'died']);
});
