import { describe, expect, it } from 'vitest';
import { Binder, DeadObjectError, Handler, Looper, Message, Messenger, SecurityError } from 'loopwire';
import { BroadcastHub, BroadcastReceiver, Intent, IntentFilter, ResultReceiver } from 'loopwire/service';
import { VirtualClock } from 'loopwire/testing';
import { deferred } from '../../support/binders.js';
import { collectUntil } from '../../support/gc.js';
import { mailbox } from '../../support/messages.js';
import { createTestHub, recorder } from '../support.js';

const numbered = (action, n) => new Intent(action).putExtra('n', n);
const numbers = () => recorder((intent) => intent.getIntExtra('n'));
const at = (priority, action = 'ask') => new IntentFilter(action).setPriority(priority);
const append = (text) => (_intent, broadcast) =>
  broadcast.setResultData(`${broadcast.getResultData() ?? ''}${text}`);

describe.each(['in its own thread', 'through a session'])('a hub %s', (place) => {
  async function open(options?) {
    const { hub, join, warnings } = createTestHub(options);
    return { hub: place === 'in its own thread' ? hub : await join(), warnings };
  }

  it('gives each broadcast once, in order, to the receivers that match', async () => {
    const { hub } = await open();
    const [both, pictures] = [numbers(), numbers()];
    await hub.registerReceiver(both.listener, new IntentFilter('a').addAction('b'));
    await hub.registerReceiver(both.listener, 'a');
    await hub.registerReceiver(pictures.listener, new IntentFilter('a', 'image/*'));
    const intents = [
      numbered('a', 1),
      numbered('c', 2),
      numbered('a', 3).setType('image/png'),
      numbered('b', 4),
    ];
    await Promise.all(intents.map((intent) => hub.sendBroadcast(intent)));
    expect([await both.until(2), await pictures.until(1)]).toEqual([[1, 4], [3]]);
  });

  it('gives each receiver its own copy, taken at the send', async () => {
    const { hub } = await open();
    const [last, list] = [recorder((intent) => intent.getExtra('list')), [{ n: 1 }]];
    await hub.registerReceiver((intent) => (intent.getExtra('list') as unknown[]).pop(), 'a');
    await hub.registerReceiver(last.listener, 'a');
    const sent = hub.sendBroadcast(new Intent('a').putExtra('list', list));
    list[0]!.n = 2;
    await sent;
    expect(await last.until(1)).toEqual([[{ n: 1 }]]);
  });

  it('gives an intent without an action only to those who match its data', async () => {
    const { hub } = await open();
    const heard = numbers();
    await hub.registerReceiver(heard.listener, 'a');
    await hub.registerReceiver(heard.listener, new IntentFilter('a').addDataScheme('x'));
    await hub.sendBroadcast(numbered(null, 1));
    await hub.sendBroadcast(numbered(null, 2).setData('x:y'));
    expect(await heard.until(1)).toEqual([2]);
  });

  it('a receiver that unregisters gets nothing more, and one that throws stops no other', async () => {
    const { hub, warnings } = await open();
    const [once, last] = [numbers(), numbers()];
    const leaver = (intent) => (once.listener(intent), hub.unregisterReceiver(leaver));
    for (const receiver of [leaver, () => JSON.parse('{'), last.listener])
      await hub.registerReceiver(receiver, 'a');
    await Promise.all([1, 2].map((n) => hub.sendBroadcast(numbered('a', n))));
    expect([await last.until(2), once.heard]).toEqual([[1, 2], [1]]);
    expect(await warnings.take(2)).toMatchObject([{ name: 'SyntaxError' }, { name: 'SyntaxError' }]);
    await expect(hub.unregisterReceiver(leaver)).rejects.toThrow(/not registered/);
  });

  it('keeps the last sticky intent of each kind for later receivers, until it is removed', async () => {
    const { hub } = await open();
    expect(await hub.registerReceiver(null, 'level')).toBeNull();
    for (const n of [1, 2]) await hub.sendStickyBroadcast(numbered('level', n));
    await hub.sendStickyOrderedBroadcast(numbered('level', 3).setIdentifier('other'));
    const heard = recorder((intent, broadcast) => [
      intent.getIntExtra('n'),
      broadcast.isInitialStickyBroadcast(),
    ]);
    expect((await hub.registerReceiver(heard.listener, 'level'))!.getIntExtra('n')).toBe(2);
    await hub.sendStickyBroadcast(numbered('level', 4));
    expect(await heard.until(3)).toEqual([
      [2, true],
      [3, true],
      [4, false],
    ]);
    await hub.removeStickyBroadcast(new Intent('level'));
    expect((await hub.registerReceiver(null, 'level'))!.getIntExtra('n')).toBe(3);
  });

  it('passes a result down the priorities, and among equals in the order of registration', async () => {
    const { hub } = await open();
    const raised = append('A');
    await hub.registerReceiver(append('D'), at(-1));
    await hub.registerReceiver(raised, at(-5));
    await hub.registerReceiver(append('B'), at(0));
    await hub.registerReceiver(async (intent, broadcast) => {
      await hub.sendOrderedBroadcast(new Intent('another'));
      append('C')(intent, broadcast);
      broadcast.setResultCode(broadcast.getResultCode() + 1);
      broadcast.getResultExtras(true).putInt('seen', 1);
    }, at(0));
    await hub.registerReceiver(raised, at(5));
    const options = { initialCode: 6, initialData: '>', initialExtras: { given: 1 } };
    const result = await hub.sendOrderedBroadcast(new Intent('ask'), options);
    expect(result).toMatchObject({ resultCode: 7, resultData: '>ABCD', aborted: false });
    expect(result.resultExtras!.toObject()).toEqual({ given: 1, seen: 1 });
  });

  it('an abort skips the rest, unless the sender has forbidden it', async () => {
    const { hub } = await open();
    await hub.registerReceiver(
      (_, broadcast) => (broadcast.abortBroadcast(), broadcast.setResult(1, 'A')),
      at(1),
    );
    await hub.registerReceiver(append('B'), at(0));
    expect(await hub.sendOrderedBroadcast(new Intent('ask'))).toMatchObject({
      resultData: 'A',
      aborted: true,
    });
    const firm = new Intent('ask').addFlags(Intent.FLAG_RECEIVER_NO_ABORT);
    expect(await hub.sendOrderedBroadcast(firm)).toMatchObject({ resultData: 'AB', aborted: false });
  });

  it("takes Android's forms: BroadcastReceiver, goAsync, a Handler and a final receiver", async () => {
    const { hub } = await open();
    const clock = new VirtualClock(1);
    const [final, pending] = [deferred(), deferred()];
    const receiverOf = (onReceive) => Object.assign(new BroadcastReceiver(), { onReceive });
    await hub.registerReceiver(
      receiverOf(function (context) {
        pending.resolve({ context, result: this.goAsync() });
      }),
      'ask',
    );
    const last = receiverOf(function () {
      final.resolve([this.getResultCode(), this.getResultData()]);
    });
    const sent = hub.sendOrderedBroadcast(
      new Intent('ask'),
      null,
      last,
      new Handler(new Looper({ clock })),
      3,
      'first',
      null,
    );
    const { context, result } = await pending.promise;
    expect([context, result.isOrderedBroadcast(), result.getResultData()]).toEqual([hub, true, 'first']);
    result.setResultData('later');
    result.finish();
    expect(() => result.setResultData('too late')).toThrow(/has gone on/);
    await sent;
    expect(await Promise.race([final.promise, Promise.resolve('waiting')])).toBe('waiting');
    clock.advance(0);
    expect(await final.promise).toEqual([3, 'later']);
  });

  it('carries a reply target in the extras, also of a sticky intent', async () => {
    const { hub } = await open();
    const [back, { messenger, take }] = [new ResultReceiver(), mailbox()];
    await hub.sendStickyBroadcast(new Intent('ask').putExtras({ back, messenger }));
    await hub.registerReceiver((intent) => {
      intent.getParcelableExtra('back', ResultReceiver)!.send(5);
      intent.getParcelableExtra('messenger', Messenger)!.send(Message.obtain(null, 6));
    }, 'ask');
    expect([(await back.getResult()).resultCode, (await take())[0].what]).toEqual([5, 6]);
  });
});

describe('an ordered broadcast', () => {
  it('skips a receiver that is too slow, and ignores its late result', async () => {
    const { hub, warnings } = createTestHub({ receiverTimeout: 20 });
    const gate = deferred();
    await hub.registerReceiver((_, broadcast) => (broadcast.setResult(9, 'late'), gate.promise), at(1));
    expect(await hub.sendOrderedBroadcast(new Intent('ask'))).toMatchObject({
      resultCode: 0,
      resultData: null,
    });
    gate.resolve();
    expect((await warnings.take(1))[0].message).toMatch(/passed over for Intent { act=ask }.* 20 ms/);
  });

  it('waits for those of its own action, and holds up no other broadcast', async () => {
    const { hub } = createTestHub();
    const [gate, heard] = [deferred(), numbers()];
    await hub.registerReceiver(
      (intent) => (heard.listener(intent), intent.getIntExtra('n') === 1 && gate.promise),
      at(0).addAction('other'),
    );
    const waiting = [1, 2].map((n) => hub.sendOrderedBroadcast(numbered('ask', n)));
    await hub.sendOrderedBroadcast(numbered('other', 3));
    await hub.sendBroadcast(numbered('ask', 4));
    await heard.until(3);
    gate.resolve();
    await Promise.all(waiting);
    expect(heard.heard).toEqual([1, 3, 4, 2]);
  });

  it('goes on past a receiver that throws, or leaves a result that cannot cross', async () => {
    const { hub, warnings } = createTestHub();
    await hub.registerReceiver(() => JSON.parse('{'), at(2));
    await hub.registerReceiver((_, broadcast) => broadcast.setResultExtras({ tag: Symbol() }), at(1));
    await hub.registerReceiver(append('last'), at(0));
    expect((await hub.sendOrderedBroadcast(new Intent('ask'))).resultData).toBe('last');
    expect((await warnings.take(2))[1].message).toMatch(/tag/);
  });

  it('goes on although its sender stops waiting', async () => {
    const { hub } = createTestHub();
    const [stop, last] = [new AbortController(), numbers()];
    await hub.registerReceiver(() => stop.abort('enough'), at(1));
    await hub.registerReceiver(last.listener, at(0));
    await expect(hub.sendOrderedBroadcast(numbered('ask', 1), { signal: stop.signal })).rejects.toBe(
      'enough',
    );
    expect(await last.until(1)).toEqual([1]);
  });

  it('rejects when the hub closes, as does all that follows', async () => {
    const { hub, join } = createTestHub();
    const client = await join();
    await hub.registerReceiver(() => new Promise(() => hub.close()), 'ask');
    await expect(client.sendOrderedBroadcast(new Intent('ask'))).rejects.toThrow(DeadObjectError);
    for (const each of [hub, client])
      await expect(each.sendBroadcast(new Intent('a'))).rejects.toThrow(DeadObjectError);
  });

  it('is the only kind with a result: setting that of a normal broadcast is a warning', async () => {
    const { hub, warnings } = createTestHub();
    await hub.registerReceiver(append('A'), 'a');
    await hub.sendBroadcast(new Intent('a'));
    expect(await warnings.take(1)).toMatchObject([{ code: 'ILLEGAL_STATE' }]);
  });
});

describe('the checks of a hub', () => {
  const isAdmin = ({ principal }) => principal === 'admin';

  it('canSend refuses a broadcast, and the removal of a sticky one', async () => {
    const { join } = createTestHub({ canSend: (caller) => isAdmin(caller) && isAdmin(Binder.getCaller()) });
    const [admin, guest] = [await join('admin'), await join('guest')];
    await admin.sendStickyBroadcast(numbered('a', 1));
    for (const method of [
      'sendBroadcast',
      'sendStickyBroadcast',
      'sendOrderedBroadcast',
      'removeStickyBroadcast',
    ])
      await expect(guest[method](numbered('a', 2))).rejects.toThrow(SecurityError);
    expect((await guest.registerReceiver(null, 'a'))!.getIntExtra('n')).toBe(1);
  });

  it('canReceive keeps broadcasts of every kind from a receiver', async () => {
    const { hub, join } = createTestHub({
      canReceive: (caller, intent) => isAdmin(caller) || intent.getAction() === 'open',
    });
    const [admin, guest] = [numbers(), numbers()];
    const filter = new IntentFilter('secret').addAction('open');
    await hub.sendStickyBroadcast(numbered('secret', 1));
    await (await join('admin')).registerReceiver(admin.listener, filter);
    expect(await (await join('guest')).registerReceiver(guest.listener, filter)).toBeNull();
    await hub.sendOrderedBroadcast(numbered('secret', 2));
    await hub.sendBroadcast(numbered('secret', 3));
    await hub.sendBroadcast(numbered('open', 4));
    expect([await admin.until(4), await guest.until(1)]).toEqual([[1, 2, 3, 4], [4]]);
  });

  it('a sender and a receiver may each ask a permission of the other', async () => {
    const { join } = createTestHub({
      hasPermission: ({ principal }, permission) => principal === permission,
    });
    const [admin, guest, choosy, open] = [await join('admin'), await join('guest'), numbers(), numbers()];
    await admin.registerReceiver(choosy.listener, 'a', 'admin');
    await guest.registerReceiver(open.listener, 'a');
    await guest.sendBroadcast(numbered('a', 1));
    await admin.sendBroadcast(numbered('a', 2), 'admin');
    await admin.sendBroadcast(numbered('a', 3));
    expect([await choosy.until(2), await open.until(2)]).toEqual([
      [2, 3],
      [1, 3],
    ]);
  });

  it('a check that is missing, misspelt, async or throws lets no one in', async () => {
    await expect(createTestHub().hub.sendBroadcast(new Intent('a'), 'admin')).rejects.toThrow(
      /hasPermission/,
    );
    expect(() => new BroadcastHub({ cansend: () => false } as never)).toThrow(/cansend/);
    await expect(
      createTestHub({ canSend: async () => true }).hub.sendBroadcast(new Intent('a')),
    ).rejects.toThrow(SecurityError);
    const { hub, warnings } = createTestHub({ canReceive: () => JSON.parse('{') });
    await hub.registerReceiver(append('heard'), 'ask');
    expect((await hub.sendOrderedBroadcast(new Intent('ask'))).resultData).toBeNull();
    expect(await warnings.take(1)).toMatchObject([{ name: 'SyntaxError' }]);
  });
});

describe('what a hub holds', () => {
  it('is bounded, and a removal makes room', async () => {
    const { hub } = createTestHub({ maxHeldBytes: 3000 });
    const heavy = (action) => new Intent(action).putExtra('bytes', new Uint8Array(2000));
    const full = { code: 'QUEUE_FULL', message: expect.stringContaining('maxHeldBytes') };
    for (let round = 0; round < 3; round++) await hub.sendStickyBroadcast(heavy('a'));
    await expect(hub.sendStickyBroadcast(heavy('b'))).rejects.toMatchObject(full);
    await hub.removeStickyBroadcast(new Intent('a'));
    await hub.sendStickyBroadcast(heavy('b'));

    const [gate, wide] = [deferred(), new IntentFilter('ask').addAction('x'.repeat(1500))];
    const receiver = () => gate.promise;
    await hub.registerReceiver(receiver, wide);
    await expect(hub.registerReceiver(() => {}, wide)).rejects.toMatchObject(full);
    const first = hub.sendOrderedBroadcast(heavy('ask'));
    await expect(hub.sendOrderedBroadcast(heavy('ask'))).rejects.toMatchObject(full);
    gate.resolve();
    await first;
    await hub.unregisterReceiver(receiver);
    await hub.registerReceiver(() => {}, wide);
    await hub.sendOrderedBroadcast(heavy('ask'));
  });

  it.each(['unregisters', 'closes', 'dies'])('for a client is freed when that client %s', async (how) => {
    let asked = 0;
    const { hub, join } = createTestHub({ canReceive: () => ++asked > 0 });
    const [client, receiver] = [await join(), () => {}];
    await client.registerReceiver(receiver, 'a');
    if (how === 'unregisters') await client.unregisterReceiver(receiver);
    else if (how === 'closes') client.close();
    else client.line.cut();
    const forgotten = async () => ((asked = 0), await hub.sendBroadcast(new Intent('a')), asked === 0);
    expect(await collectUntil(forgotten)).toBe(true);
  });

  it('can still be delivered when a binder among its extras has died', async () => {
    const { join } = createTestHub();
    const [sender, client, heard] = [await join(), await join(), recorder()];
    await sender.sendStickyBroadcast(numbered('a', 1).putExtra('back', new Binder()));
    sender.line.cut();
    await client.registerReceiver(heard.listener, 'a');
    expect(await (await heard.until(1))[0].getExtra('back').pingBinder()).toBe(false);
  });
});

it('a Messenger is a receiver, which gets the intent as obj', async () => {
  const [{ hub }, { messenger, take }] = [createTestHub(), mailbox()];
  await hub.registerReceiver(messenger, 'a');
  await hub.sendBroadcast(numbered('a', 1));
  expect((await take())[0].obj.getIntExtra('n')).toBe(1);
});

it('an ordered broadcast is not held up by a receiver whose Handler has ended', async () => {
  const { hub, warnings } = createTestHub();
  const looper = new Looper();
  await hub.registerReceiver(append('A'), 'ask', { scheduler: new Handler(looper) });
  expect((await hub.sendOrderedBroadcast(new Intent('ask'))).resultData).toBe('A');
  looper.quit();
  expect((await hub.sendOrderedBroadcast(new Intent('ask'))).resultData).toBeNull();
  expect(await warnings.take(1)).toMatchObject([{ code: 'DEAD_OBJECT' }]);
});

it('bad input is refused by name', async () => {
  const { hub } = createTestHub();
  expect(() => new BroadcastHub(Promise.resolve() as never)).toThrow(/options, or the binder/);
  expect(() => new BroadcastHub({ receiverTimeout: 0 })).toThrow(/receiverTimeout/);
  await expect(hub.sendBroadcast('a' as never)).rejects.toThrow(/an Intent/);
  await expect(hub.sendBroadcast(new Intent('a').setComponent('b'))).rejects.toThrow(/names a service/);
  await expect(hub.sendBroadcast(new Intent('a').putExtra('tag', Symbol()))).rejects.toThrow(
    /get\("tag"\) is a symbol/,
  );
  await expect(hub.registerReceiver({} as never, 'a')).rejects.toThrow(/A receiver must be/);
  await expect(hub.registerReceiver(() => {}, 5 as never)).rejects.toThrow(/IntentFilter or an action/);
  await expect(new BroadcastHub(new Binder('other.IThing')).sendBroadcast(new Intent('a'))).rejects.toThrow(
    /IBroadcastHub/,
  );
});
