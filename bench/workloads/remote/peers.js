// The other libraries, each over a port: fork IPC between processes, or a worker's own port between threads.
// `serve` gets the service, and `connect` gives `{ note, tally, add, echo }`.
import { bare } from './bare.js';

async function openBirpc(port, functions) {
  const { createBirpc } = await import('birpc');
  const options = { post: (data) => port.send(data), on: (receive) => port.on('message', receive) };
  // No timer for each call.
  return { rpc: createBirpc(functions, { ...options, eventNames: ['note'], timeout: -1 }) };
}

const birpc = {
  serve: openBirpc,
  async connect(port) {
    const { note, tally, add, echo } = (await openBirpc(port, {})).rpc;
    return { note, tally, add, echo };
  },
};

async function openCapnWeb(port, service) {
  const { RpcSession } = await import('capnweb');
  const arrived = [];
  let [taken, wake] = [0, undefined];
  port.on('message', (text) => {
    if (wake) wake(text);
    else arrived.push(text);
    wake = undefined;
  });
  const receive = async () => {
    if (taken < arrived.length) return arrived[taken++];
    arrived.length = taken = 0;
    return new Promise((resolve) => (wake = resolve));
  };
  return new RpcSession({ send: (text) => void port.send(text), receive }, service);
}

const capnweb = {
  serve: openCapnWeb,
  async connect(port) {
    const main = (await openCapnWeb(port)).getRemoteMain();
    return {
      note: (number) => main.note(number)[Symbol.dispose](),
      tally: () => main.tally(),
      add: (a, b) => main.add(a, b),
      echo: (value) => main.echo(value),
    };
  },
};

async function openJsonRpc(port) {
  const { createMessageConnection, IPCMessageReader, IPCMessageWriter } = await import('vscode-jsonrpc/node');
  return createMessageConnection(new IPCMessageReader(port), new IPCMessageWriter(port));
}

const jsonrpc = {
  async serve(port, { note, ...calls }) {
    const connection = await openJsonRpc(port);
    connection.onNotification('note', note);
    for (const [name, method] of Object.entries(calls)) connection.onRequest(name, method);
    connection.listen();
  },
  async connect(port) {
    const connection = await openJsonRpc(port);
    connection.listen();
    return {
      note: (number) => void connection.sendNotification('note', number),
      tally: () => connection.sendRequest('tally'),
      add: (a, b) => connection.sendRequest('add', a, b),
      echo: (value) => connection.sendRequest('echo', value),
    };
  },
};

async function openComlink(port) {
  const { default: nodeEndpoint } = await import('comlink/dist/esm/node-adapter.mjs');
  return { Comlink: await import('comlink/dist/esm/comlink.mjs'), endpoint: nodeEndpoint(port) };
}

const comlink = {
  async serve(port, service) {
    const { Comlink, endpoint } = await openComlink(port);
    Comlink.expose(service, endpoint);
  },
  async connect(port) {
    const { Comlink, endpoint } = await openComlink(port);
    const { note, tally, add, echo } = Comlink.wrap(endpoint);
    return { note, tally, add, echo };
  },
};

export const peers = { bare, birpc, capnweb, jsonrpc, comlink };

/** Gives a worker's port the `send` of a forked process. */
export const withSend = (port) => Object.assign(port, { send: (message) => port.postMessage(message) });
