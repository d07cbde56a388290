// A released peer is played from its recording. Today's code must understand it, and say what that peer once heard.
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { connect as dial, createServer } from 'node:net';
import { join } from 'node:path';
import { connect, listen } from 'loopwire/node';
import { describe, expect, it, onTestFinished } from 'vitest';
import { next } from '../../support/messages.js';
import { temporaryFolder } from '../../support/processes.js';
import { converse, createRoot, OPTIONS } from './conversation.js';
import { fromText, recordsOf, toText } from './records.js';

const FOLDER = new URL('../../fixtures/wire/', import.meta.url);
/** A side's opening and its HELLO, which a later release may add to. */
const GREETINGS = 2;
/** Where the server's opening has the version of the extension. */
const AGREED_VERSION_AT = 6;

/** Plays the other side to the `live` one. Resolves to what that said after its greetings, and what it said then. */
async function play(recording, live, socket) {
  const records = recordsOf(socket, live);
  const [now, then] = [[], []];
  for (const [side, text] of recording) {
    if (side !== live) {
      socket.write(fromText(text));
      continue;
    }
    now.push(toText((await records.next()).value ?? Buffer.alloc(0)));
    then.push(text);
    if (now.length > GREETINGS && now.at(-1) !== text) break;
  }
  socket.end();
  return { now: now.slice(GREETINGS), recorded: then.slice(GREETINGS) };
}

describe.each(readdirSync(FOLDER))('the recording %s', (name) => {
  const lines = readFileSync(new URL(name, FOLDER), 'utf8').trim().split('\n');
  const recording = lines.map((line) => line.split(' '));
  const version = fromText(recording[1][1])[AGREED_VERSION_AT];

  it("has a client that today's server serves", async () => {
    await using server = await listen(join(temporaryFolder(), 'socket'), createRoot(), OPTIONS);
    const closed = next(server, 'session').then((session) => next(session, 'close'));
    const { now, recorded } = await play(recording, 'server', dial(server.address));
    expect(now).toEqual(recorded);
    expect(await closed).toBeUndefined();
  });

  it("has a server that today's client can use", async () => {
    const server = createServer().listen(join(temporaryFolder(), 'socket'));
    onTestFinished(() => void server.close());
    const played = once(server, 'connection').then(([socket]) => play(recording, 'client', socket));
    const session = await connect(server.address(), OPTIONS);
    const outcome = await converse(session.root, version).catch((error) => error);
    await session.close();
    const { now, recorded } = await played;
    expect(now).toEqual(recorded);
    expect(outcome).toBeUndefined();
  });
});
