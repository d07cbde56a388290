// loopwire on its default settings: as a typed interface, as a channel, and as a Messenger.
import {
  defineChannel,
  defineInterface,
  drain,
  expose,
  Handler,
  Message,
  Messenger,
  MessengerPipe,
  newDispatcher,
  newEmitter,
  wrap,
} from 'loopwire';
import { serve, spawnService } from 'loopwire/node';
import { createService } from './service.js';

const Service = defineInterface('bench.Service', {
  note: 'oneway',
  tally: 'call',
  add: 'call',
  echo: 'call',
  end: 'call',
});
const Notes = defineChannel('Notes', { note: true });
const [NOTE, TALLY, ADD] = [1, 2, 3];

export function serveLoopwire() {
  const service = createService();
  const inbox = new Handler(({ what, arg1, arg2, replyTo }) => {
    if (what === NOTE) service.note(arg1);
    else
      replyTo.send(Message.obtain(null, what, what === ADD ? service.add(arg1, arg2) : service.tally(), 0));
  });
  const ends = {
    messenger: new Messenger(inbox),
    exposed: expose(service),
    channel: new MessengerPipe(newDispatcher(Notes, service)).getBinder(),
  };
  return serve(Service.stub({ ...service, end: (name) => ends[name] }));
}

async function start(where) {
  const session = await spawnService(new URL('server.js', import.meta.url), {
    in: where,
    args: ['loopwire'],
  });
  return { proxy: Service.asInterface(session.root), close: () => session.close() };
}

export async function typed(where) {
  const { proxy, close } = await start(where);
  return { sender: proxy, note: proxy.note, tally: proxy.tally, add: proxy.add, echo: proxy.echo, close };
}

export async function wrapped(where) {
  const { proxy, close } = await start(where);
  const service = wrap(await proxy.end('exposed'));
  // The method is looked up for each call, as it is in a program.
  return { add: (a, b) => service.add(a, b), close };
}

export async function messenger(where) {
  const { proxy, close } = await start(where);
  const service = await proxy.end('messenger');
  const message = Message.obtain();
  const fill = (what, arg1, arg2) => {
    [message.what, message.arg1, message.arg2] = [what, arg1, arg2];
    return message;
  };
  const ask = async (what, arg1, arg2) => (await service.request(fill(what, arg1, arg2))).arg1;
  return {
    sender: service,
    note: (number) => service.send(fill(NOTE, number, 0)),
    tally: () => ask(TALLY, 0, 0),
    add: (a, b) => ask(ADD, a, b),
    close,
  };
}

export async function channel(where) {
  const { proxy, close } = await start(where);
  const pipe = new MessengerPipe(await proxy.end('channel'));
  const emitter = newEmitter(Notes, pipe);
  // Both ends are on the service's main looper, so this request queues behind the notes that have arrived.
  const inbox = await proxy.end('messenger');
  const tally = async () => {
    await drain(pipe);
    return (await inbox.request(Message.obtain(null, TALLY))).arg1;
  };
  return { sender: emitter, note: emitter.note, tally, close };
}
