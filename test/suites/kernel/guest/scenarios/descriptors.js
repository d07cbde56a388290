import assert from 'node:assert/strict';
import { closeSync, fstatSync, openSync, readFileSync, writeFileSync } from 'node:fs';
import { Binder, Message, Messenger, Parcel, ParcelFileDescriptor } from 'loopwire';
import { openDescriptors } from '../driver-state.js';
import { call, methodParcel, send, serveMethods } from '../methods.js';
import { eventually, gate, pair, plain } from '../setup.js';

function fileWith(text) {
  writeFileSync('/run/passed', text);
  return new ParcelFileDescriptor(openSync('/run/passed'), closeSync);
}

export const scenarios = {
  async 'a descriptor crosses in a call and in a reply, and each side closes its own'() {
    const { service, child } = await plain();
    const file = fileWith('from the client');
    assert.equal(await call(service, 'read', file), 'from the client');
    assert.equal(fstatSync(file.getFd()).size, 15);
    file.close();
    const served = await call(service, 'openFile', 'from the service');
    assert.equal(readFileSync(served.getFd(), 'utf8'), 'from the service');
    served.close();
    await eventually(
      () => [openDescriptors(/passed|served/), openDescriptors(/passed|served/, child.pid)],
      [0, 0],
    );
  },

  async 'a descriptor may be closed as soon as it is sent'() {
    const { service } = await plain();
    const file = fileWith('short-lived');
    const pending = call(service, 'read', file);
    file.close();
    assert.equal(await pending, 'short-lived');
  },

  async "a descriptor crosses in a Message's Bundle"() {
    const { device } = await plain();
    const inbox = new Messenger(await device.services.getService('test.inbox'));
    const message = Message.obtain(null, 1);
    const file = fileWith('there and back');
    message.getData().putParcelable('file', file);
    const returned = (await inbox.request(message)).getData().getParcelable('file');
    assert.notEqual(returned.getFd(), file.getFd());
    assert.equal(readFileSync(returned.getFd(), 'utf8'), 'there and back');
    for (const descriptor of [file, returned]) descriptor.close();
  },

  async 'a descriptor that no one reads is closed: in an unknown, malformed or one-way call, or a late reply'() {
    const late = gate();
    const root = new Binder();
    root.onTransact = async (code, data, reply) => {
      if (code === 2) reply.writeLong(data.readFileDescriptor() && data.readLong());
      if (code === 3) reply.writeFileDescriptor(await late.then(() => fileWith('late')));
      if (code === 4) reply.writeFileDescriptor(fileWith('ignored'));
      return code <= 4;
    };
    const { proxy, server } = await pair(root);
    const file = fileWith('unread');
    const data = Parcel.obtain();
    data.writeFileDescriptor(file);
    proxy.transactOneway(1, data);
    await assert.rejects(proxy.transact(9, data), { code: 'UNKNOWN_TRANSACTION' });
    await assert.rejects(
      proxy.transact(2, data).then((reply) => reply.readException()),
      { name: 'BadParcelableError' },
    );
    const controller = new AbortController();
    const abandoned = assert.rejects(proxy.transact(3, data, controller), { name: 'AbortError' });
    await eventually(() => server.stats().incomingCalls, 1);
    controller.abort();
    await abandoned;
    late.open();
    (await proxy.transact(4, data)).recycle();
    file.close();
    await eventually(() => openDescriptors(/passed/), 0, { collect: false });
  },

  async 'a descriptor that was read and forgotten is closed when it is collected'() {
    const { proxy } = await pair(serveMethods({ forget: () => {} }));
    const file = fileWith('forgotten');
    await call(proxy, 'forget', file);
    file.close();
    await eventually(() => openDescriptors(/passed/), 0);
  },

  async 'a descriptor that is not open is refused at the sender'() {
    const { service } = await plain();
    const file = fileWith('closed');
    const data = methodParcel('read', file);
    const stale = new ParcelFileDescriptor(9999);
    assert.throws(() => send(service, 'read', file, stale), {
      name: 'IllegalArgumentError',
      message: /9999.*not open/,
    });
    file.close();
    await assert.rejects(service.transact(1, data), { name: 'IllegalStateError', message: /closed/ });
    assert.equal(openDescriptors(/passed/), 0);
  },
};
