// Opens sessions for the tests: with a scripted peer at one end, or with loopwire speaking plain Binder RPC at both.

import type { IBinder, RootSource, Session } from 'loopwire';
import { connect, type ConnectOptions, listen, type ListenOptions, type Server } from 'loopwire/node';
import { onTestFinished } from 'vitest';
import { next } from '../../support/messages.js';
import { type Address, flat, frame, Peer, type Pool, reply, REPLY, S0, socketPath, words } from './peer.js';

function warningsOf(source: Session | Server): Error[] {
  const warnings: Error[] = [];
  (source as Session).on('warning', (warning) => warnings.push(warning));
  return warnings;
}

/** A loopwire client, connected to a scripted server. */
export async function clientOfScript({
  threads = 1,
  version = 2,
  ...options
}: ConnectOptions & { threads?: number; version?: number } = {}) {
  const peer = Object.assign(new Peer(), { version });
  const opening = connect(await peer.listen(), options);
  const answer = async (data: Buffer, objects: number[] = []) =>
    (await peer.next()).connection.write(
      version > 0 ? reply({ data, objects }) : frame(REPLY, words(0), data),
    );
  await answer(words(threads));
  await answer(Buffer.concat([words(32), peer.id]));
  await answer(words(...flat(S0)), version >= 2 ? [0] : []);
  const session = await opening;
  onTestFinished(() => session.close({ timeout: 0 }));
  await peer.until(
    () => peer.forward.length === Math.min(threads, options.libbinder?.forwardConnections ?? 10),
  );
  return { peer, session, root: session.root, warnings: warningsOf(session) };
}

/** Has the scripted server answer a call with the object at `address`, and gives its proxy. */
export async function fetchObject(
  peer: Peer,
  answer: Promise<{ readStrongBinder(): IBinder | null }>,
  address: Address,
) {
  (await peer.next()).connection.write(reply({ data: words(...flat(address)), objects: [0] }));
  return (await answer).readStrongBinder()!;
}

export async function startServer(root: RootSource, options: ListenOptions = {}, address = socketPath()) {
  const server = await listen(address, root, options);
  onTestFinished(() => server.close({ timeout: 0 }));
  return { server, warnings: warningsOf(server) };
}

/** A scripted client that holds the root of `server`, as S0. */
export async function scriptedClient(server: Server, pool?: Pool) {
  const opened = next(server, 'session') as Promise<Session>;
  return { peer: await new Peer().connect(server.address, pool), session: await opened };
}

/** A loopwire server, with a scripted client. */
export async function serverOfScript(root: RootSource, pool?: Pool, options?: ListenOptions) {
  const started = await startServer(root, options);
  return { ...started, ...(await scriptedClient(started.server, pool)) };
}

/** Two loopwire ends that take each other for libbinder. */
export async function libbinderPair(
  root: RootSource,
  options: ConnectOptions = {},
  serverOptions?: ListenOptions,
) {
  const { server, warnings } = await startServer(root, serverOptions);
  const opened = next(server, 'session') as Promise<Session>;
  const client = await connect(server.address, {
    ...options,
    libbinder: { ...options.libbinder, extension: false },
  });
  onTestFinished(() => client.close({ timeout: 0 }));
  return { server, warnings, client, served: await opened, root: client.root };
}
