// Plays one side of a recording, and holds the other to it. What may differ: the grouping, timing and connection
// of DEC_STRONG, object ids, which idle connection carries a call, the size of the pool, and the order of the closes.

import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { type Address, CLIENT, type PeerConnection, Peer, SERVER, words } from './peer.js';

interface Recorded {
  seq: number;
  dir: 'c2s' | 's2c';
  type: string;
  hex: string;
  desc: string;
}

export interface Recording {
  scenario: string;
  wireVersion: number;
  sessionId: string;
  server: { maxThreads: number; maxVersion: number };
  client: { incomingConnections: number; maxVersion: number };
  connections: { id: number; kind: 'outgoing' | 'incoming'; frames: Recorded[] }[];
}

type Step = Recorded & { connectionId: number; bytes: Buffer };

const FOLDER = new URL('../../fixtures/vectors/rpc-binder/', import.meta.url);

export const RECORDINGS = readdirSync(FOLDER).map(
  (name) => JSON.parse(readFileSync(new URL(name, FOLDER), 'utf8')) as Recording,
);

export function stepsOf({ connections }: Recording): Step[] {
  return connections
    .flatMap(({ id, frames }) =>
      frames.map((frame) => ({ ...frame, connectionId: id, bytes: Buffer.from(frame.hex, 'hex') })),
    )
    .sort((first, second) => first.seq - second.seq);
}

/** Where a frame has addresses: its target, and whatever looks like a binder. */
function addressOffsets({ type, bytes }: Step): number[] {
  const offsets = type !== 'REPLY' && bytes.readInt32LE(16) !== 0 ? [16] : [];
  for (let at = type === 'REPLY' ? 20 : 56; at + 16 <= bytes.length; at += 4) {
    const [kind, owner, , stability] = [0, 4, 8, 12].map((offset) => bytes.readInt32LE(at + offset));
    if (kind === 1 && (owner === CLIENT || owner === SERVER) && stability === 12) offsets.push(at + 4);
  }
  return offsets;
}

function addressAt(bytes: Buffer, at: number): Address {
  return [bytes.readInt32LE(at), bytes.readInt32LE(at + 4)];
}

function add(totals: Map<string, number>, address: Address, amount: number): void {
  totals.set(address.join(), (totals.get(address.join()) ?? 0) + amount);
}

export class Replay {
  readonly peer = new Peer();
  readonly #recording: Recording;
  readonly #plays: Recorded['dir'];
  /** The live ids of the other side's objects, by recorded id. */
  readonly #ids = new Map<number, number>();
  /** The live connections of the open calls, by recorded connection. */
  readonly #open = new Map<number, PeerConnection[]>();
  /** By live address: how often it was sent to the other side, and how much of that the recording releases. */
  readonly #sent = new Map<string, number>();
  readonly #due = new Map<string, number>();

  constructor(recording: Recording, plays: 'client' | 'server') {
    this.#recording = recording;
    this.#plays = plays === 'client' ? 'c2s' : 's2c';
    this.peer.version = recording.wireVersion;
    this.peer.id = Buffer.from(recording.sessionId, 'hex');
  }

  /** `address` is the server's, if this plays the client. `threads` is what that server should announce. */
  async run(address = '', threads = 0): Promise<void> {
    const { peer } = this;
    const steps = stepsOf(this.#recording);
    for (const step of steps) {
      if (step.type === 'CLOSE') break;
      if (step.type === 'CONNECTION_HEADER' && this.#plays === 'c2s') await this.#connect(step, address);
      if (!['TRANSACT', 'REPLY', 'DEC_STRONG'].includes(step.type)) continue;
      if (step.dir === this.#plays) await this.#write(step);
      else if (step.type === 'DEC_STRONG')
        add(this.#due, addressAt(this.#live(step), 16), step.bytes.readInt32LE(24));
      else await this.#expect(step, threads);
      this.#checkReleases();
    }
    const unreleased = () =>
      [...this.#due].filter(([key, due]) => peer.released(key.split(',').map(Number) as never) < due);
    await peer.until(() => unreleased().length === 0 || peer.connections.every(({ closed }) => closed));
    if (steps.find(({ type }) => type === 'CLOSE')!.dir === this.#plays) peer.close();
    await peer.whenClosed();
    assert.deepEqual(unreleased(), []);
    assert.deepEqual(peer.frames, []);
    this.#checkReleases();
  }

  #checkReleases(): void {
    for (const { target } of this.peer.releases) {
      assert.ok(
        this.peer.released(target) <= (this.#sent.get(target.join()) ?? 0),
        `${target.join()} is overpaid`,
      );
    }
  }

  async #connect({ connectionId, bytes }: Step, address: string): Promise<void> {
    const { peer } = this;
    const { kind, frames } = this.#recording.connections[connectionId]!;
    if (connectionId > 0) {
      await peer.join(address, kind === 'incoming');
      return;
    }
    const recorded = (type: string) => Buffer.from(frames.find((frame) => frame.type === type)!.hex, 'hex');
    const connection = await peer.dial(address);
    connection.write(bytes, recorded('CONNECTION_INIT'));
    assert.deepEqual(await connection.read(8), recorded('NEW_SESSION_RESPONSE'));
    peer.forward.push(connection.beginFrames());
  }

  /** The recorded bytes, with the other side's live ids. */
  #live(step: Step): Buffer {
    const bytes = Buffer.from(step.bytes);
    for (const at of addressOffsets(step)) {
      const [owner, id] = addressAt(bytes, at);
      if (this.#isOthers(owner)) bytes.writeInt32LE(this.#ids.get(id) ?? id, at + 4);
    }
    return bytes;
  }

  #isOthers(owner: number): boolean {
    return owner === (this.#plays === 'c2s' ? SERVER : CLIENT);
  }

  #openOn({ connectionId }: Step): PeerConnection[] {
    if (!this.#open.has(connectionId)) this.#open.set(connectionId, []);
    return this.#open.get(connectionId)!;
  }

  #track(step: Step, connection: PeerConnection): void {
    if (step.type === 'REPLY') this.#openOn(step).pop();
    else if (step.type === 'TRANSACT' && (step.bytes[28]! & 1) === 0) this.#openOn(step).push(connection);
  }

  async #write(step: Step): Promise<void> {
    const { connections } = this.#recording;
    const { kind } = connections[step.connectionId]!;
    const index = connections.slice(0, step.connectionId).filter((other) => other.kind === kind).length;
    const pool = kind === 'outgoing' ? this.peer.forward : this.peer.reverse;
    await this.peer.until(() => pool[index]);
    const connection = this.#openOn(step).at(-1) ?? pool[index]!;
    const bytes = this.#live(step);
    if (step.type !== 'DEC_STRONG')
      for (const at of addressOffsets(step)) add(this.#sent, addressAt(bytes, at), 1);
    this.#track(step, connection);
    connection.write(bytes);
  }

  async #expect(step: Step, threads: number): Promise<void> {
    const { peer } = this;
    const { connection, bytes } = await peer.next();
    for (const at of addressOffsets(step)) {
      const [owner, id] = addressAt(step.bytes, at);
      if (this.#isOthers(owner) && !this.#ids.has(id)) this.#ids.set(id, bytes.readInt32LE(at + 4));
    }
    const expected = this.#live(step);
    if (step.desc.startsWith('to GET_MAX_THREADS')) words(threads).copy(expected, expected.length - 4);
    if (step.desc.startsWith('to GET_SESSION_ID'))
      (peer.id = bytes.subarray(-32)).copy(expected, expected.length - 32);
    assert.deepEqual({ [step.desc]: bytes.toString('hex') }, { [step.desc]: expected.toString('hex') });

    const allowed = this.#openOn(step).slice(-1);
    if (allowed.length === 0) allowed.push(...(this.#plays === 'c2s' ? peer.reverse : peer.forward));
    assert.ok(allowed.includes(connection), `${step.desc} is on the right connection`);
    this.#track(step, connection);
  }
}
