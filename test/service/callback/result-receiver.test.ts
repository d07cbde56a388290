import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, it } from 'vitest';
import { asBinder, Bundle, DeadObjectError, Handler, Looper, Message, Messenger, release } from 'loopwire';
import { Intent, ResultReceiver } from 'loopwire/service';
import { VirtualClock } from 'loopwire/testing';
import { collectUntil } from '../../support/gc.js';
import { deathOf } from '../../support/messages.js';
import { createTestPair, recorder, sendAcross, startPeer } from '../support.js';

it('the creator gets the result that a holder in another process sends', async () => {
  const [peer, receiver] = [await startPeer(), new ResultReceiver()];
  await peer.run('hold', receiver);
  expect(await peer.run('give')).toBe(receiver);
  await peer.run('answer', 3);
  const { resultCode, resultData } = await receiver.getResult();
  expect([resultCode, resultData?.getInt('pid')]).toEqual([3, peer.pid]);
});

it('the wait rejects if the holder is killed first', async () => {
  const [peer, receiver] = [await startPeer(), new ResultReceiver()];
  await peer.run('hold', receiver);
  const outcome = receiver.getResult().catch((error) => error);
  await peer.kill();
  expect(await outcome).toBeInstanceOf(DeadObjectError);
  await expect(receiver.getResult()).rejects.toThrow(/No result will come/);
});

it('a result that is sent just before an exit counts', async () => {
  const [peer, receiver] = [await startPeer(), new ResultReceiver()];
  await peer.run('hold', receiver);
  const result = receiver.getResult({ holder: peer.root });
  await expect(peer.run('answerAndExit', 5)).rejects.toThrow(DeadObjectError);
  expect(await result).toEqual({ resultCode: 5, resultData: null });
});

it.each([
  ['is on its way', 0],
  ['still waits behind others', 40],
])('the wait rejects if the holder dies while the request %s', async (_, before) => {
  const { client, line } = await createTestPair(new Messenger(new Handler(() => {})));
  const [holder, receiver] = [new Messenger(client.root!), new ResultReceiver()];
  client.on('warning', () => {});
  line.stall();
  for (let sent = 0; sent < before; sent++) holder.send(Message.obtain(null, 0, new Uint8Array(200_000)));
  holder.send(Message.obtain(null, 0, receiver));
  line.cut();
  await expect(receiver.getResult()).rejects.toThrow(DeadObjectError);
});

it('the wait goes on while any holder lives', async () => {
  const receiver = new ResultReceiver();
  const [first, second] = [await sendAcross(receiver), await sendAcross(receiver)];
  const result = receiver.getResult();
  await first.close();
  second.values[0].send(1);
  expect((await result).resultCode).toBe(1);
});

it('a holder that releases or drops the receiver ends the wait', async () => {
  const [released, dropped] = [new ResultReceiver(), new ResultReceiver()];
  const { values } = await sendAcross(released, dropped);
  release(values[0]);
  await expect(released.getResult()).rejects.toThrow(DeadObjectError);
  let failure;
  dropped.getResult().catch((error) => (failure = error));
  values.length = 0;
  await collectUntil(() => failure);
  expect(failure).toBeInstanceOf(DeadObjectError);
});

it('a named holder ends the wait although a process in between still has the receiver', async () => {
  const [broker, holder, receiver] = [await startPeer(), await startPeer(), new ResultReceiver()];
  await broker.run('hold', receiver);
  const outcome = receiver.getResult({ holder: holder.root }).catch((error) => error);
  await holder.kill();
  expect(await outcome).toBeInstanceOf(DeadObjectError);
});

it('a receiver crosses in a Message, a Bundle and an Intent', async () => {
  const heard = recorder();
  const receiver = new ResultReceiver(heard.listener);
  const service = new Handler((message) => {
    (message.obj as Intent).getParcelableExtra('back', ResultReceiver)!.send(1);
    message.getData().getParcelable('back', ResultReceiver)!.send(2);
  });
  const { client } = await createTestPair(new Messenger(service));
  const message = Message.obtain(null, 0, new Intent().putExtra('back', receiver));
  message.setData(Bundle.from({ back: receiver }));
  new Messenger(client.root!).send(message);
  expect(await heard.until(2)).toEqual([1, 2]);
  expect((await receiver.getResult()).resultCode).toBe(1);
});

it("onReceiveResult runs on the Handler's looper, never inside send", async () => {
  const clock = new VirtualClock(1);
  const heard: number[] = [];
  const receiver = new (class extends ResultReceiver {
    override onReceiveResult(code) {
      heard.push(code);
    }
  })(new Handler(new Looper({ clock })));
  receiver.send(4);
  await receiver.getResult();
  expect(heard).toEqual([]);
  clock.advance(0);
  expect(heard).toEqual([4]);
});

it('a holder gets an error when the creator is dead, and cannot wait itself', async () => {
  const { values, line } = await sendAcross(new ResultReceiver());
  await expect(values[0].getResult()).rejects.toThrow(/Only the creator/);
  line.cut();
  await deathOf(asBinder(values[0]));
  expect(() => values[0].send(1)).toThrow(DeadObjectError);
});

it('a wait that is given up leaves the result to a later one', async () => {
  const receiver = new ResultReceiver();
  await expect(receiver.getResult({ timeout: 0 })).rejects.toMatchObject({ code: 'TIMED_OUT' });
  await expect(receiver.getResult({ signal: AbortSignal.abort('no') })).rejects.toBe('no');
  expect(() => receiver.send('ok' as never)).toThrow(/result code must be a 32-bit integer/);
  receiver.send(2);
  expect((await receiver.getResult()).resultCode).toBe(2);
});

it('the example passes events both ways, gets its result, and outlives a crash', async () => {
  const { stdout, stderr } = await promisify(execFile)(process.execPath, [
    'examples/result-receiver/main.js',
  ]);
  expect(stderr).toBe('');
  expect(stdout.trim().split('\n')).toEqual([
    'typed: 1234',
    'told the prompt: too short',
    'typed: 123456',
    'told the prompt: fine',
    'result: 123456',
    'second prompt: DeadObjectError',
  ]);
});
