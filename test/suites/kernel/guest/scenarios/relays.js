import assert from 'node:assert/strict';
import { Bundle, Handler, Message, Messenger } from 'loopwire';
import { createSessionPair } from 'loopwire/testing';
import { deathOf } from '../../../../support/messages.js';
import { call, serveMethods } from '../methods.js';
import { pair, plain } from '../setup.js';

function question() {
  const message = Message.obtain(null, 1, 20, 22);
  message.setData(Bundle.from({ text: 'relayed' }));
  return message;
}

export const scenarios = {
  async "a session's peer reaches a Messenger behind the driver, and hears of its death"() {
    const { client: relay } = await pair(serveMethods({}));
    const sessions = await createSessionPair(await relay.services.getService('test.inbox'));
    const { root } = sessions.client;
    assert.equal(await root.pingBinder(), true);
    assert.equal(await root.getInterfaceDescriptor(), 'android.os.IMessenger');
    const answer = await new Messenger(root).request(question());
    assert.deepEqual([answer.arg1, answer.getData().get('text')], [42, 'relayed']);
    await Promise.all([deathOf(root), relay.close()]);
    await sessions.close();
  },

  async "a client of the driver reaches a session's Messenger"() {
    const echo = new Handler((message) => message.replyTo.send(message));
    const sessions = await createSessionPair(new Messenger(echo));
    const { proxy } = await pair(sessions.client.root);
    assert.equal((await new Messenger(proxy).request(question())).getData().get('text'), 'relayed');
    await sessions.close();
  },

  async 'a parcel whose fields are unknown is refused on its way from a session, not garbled'() {
    const sessions = await createSessionPair((await plain()).service);
    await assert.rejects(call(sessions.client.root, 'echo', 1), {
      name: 'BadParcelableError',
      message: /Cannot pass on/,
    });
    await sessions.close();
  },
};
