// A libbinder peer that a test drives frame by frame. It shares no code with the implementation.

import { once } from 'node:events';
import { connect, createServer, type Socket } from 'node:net';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { temporaryFolder } from '../../support/processes.js';

export const [TRANSACT, REPLY] = [0, 1];
const DEC_STRONG = 2;
export const [CLIENT, SERVER] = [1, 3];
export const INIT = Buffer.from('6363690000000000', 'hex');

export type Address = readonly [owner: number, id: number];
export const SESSION: Address = [0, 0];
export const S0: Address = [SERVER, 0];
export const C0: Address = [CLIENT, 0];

export function socketPath(): string {
  return join(temporaryFolder(), 's');
}

export function words(...values: number[]): Buffer {
  return Buffer.from(Int32Array.from(values).buffer);
}

function wordsOf(bytes: Buffer): number[] {
  return Array.from({ length: bytes.length >> 2 }, (_, index) => bytes.readInt32LE(index * 4));
}

/** A binder, as a parcel holds it. */
export function flat(address: Address, stability = 12): number[] {
  return [1, ...address, stability];
}

export function frame(command: number, ...parts: Buffer[]): Buffer {
  const body = Buffer.concat(parts);
  return Buffer.concat([words(command, body.length, 0, 0), body]);
}

interface Contents {
  data?: Buffer;
  objects?: number[];
}

export function transact(
  target: Address,
  code: number,
  { data = words(), objects = [], oneway }: Contents & { oneway?: number } = {},
): Buffer {
  const prefix = words(...target, code, oneway === undefined ? 0 : 1, oneway ?? 0, 0, data.length, 0, 0, 0);
  return frame(TRANSACT, prefix, data, words(...objects));
}

export function reply({ data = words(), objects = [] }: Contents = {}, status = 0): Buffer {
  return frame(REPLY, words(status, data.length, 0, 0, 0), data, words(...objects));
}

export function decStrong(address: Address, amount: number): Buffer {
  return frame(DEC_STRONG, words(...address, amount, 0));
}

export function header(version: number, { id = words(), reverse = false, fdMode = 0 } = {}): Buffer {
  return Buffer.concat([words(version, Number(reverse) | (fdMode << 8), 0, id.length << 16), id]);
}

/** A TRANSACT or REPLY that has arrived, at wire version 1 or 2. */
export class Frame {
  constructor(
    readonly connection: PeerConnection,
    readonly bytes: Buffer,
  ) {}

  word(index: number): number {
    return this.bytes.readInt32LE(16 + index * 4);
  }

  get command(): number {
    return this.bytes.readInt32LE(0);
  }

  get target(): Address {
    return [this.word(0), this.word(1)];
  }

  get code(): number {
    return this.word(2);
  }

  /** The number of a one-way call. */
  get oneway(): number | undefined {
    return this.word(3) & 1 ? this.word(4) : undefined;
  }

  get status(): number {
    return this.word(0);
  }

  get data(): Buffer {
    const [start, size] = this.command === REPLY ? [36, this.word(1)] : [56, this.word(6)];
    return this.bytes.subarray(start, start + size);
  }

  get words(): number[] {
    return wordsOf(this.data);
  }
}

/** One connection. It gives records while the handshake lasts, and then passes frames to its peer. */
export class PeerConnection {
  closed = false;
  #unread = Buffer.alloc(0);
  #framed = false;

  constructor(
    readonly peer: Peer,
    readonly socket: Socket,
  ) {
    onTestFinished(() => void socket.destroy());
    socket.on('data', (chunk) => {
      this.#unread = Buffer.concat([this.#unread, chunk]);
      this.#cut();
    });
    // A reset is a close, which follows.
    socket.on('error', () => {});
    socket.on('close', () => {
      this.closed = true;
      peer.changed();
    });
  }

  write(...parts: Buffer[]): void {
    this.socket.write(Buffer.concat(parts));
  }

  async read(length: number): Promise<Buffer> {
    await this.peer.until(() => this.#unread.length >= length || this.closed);
    if (this.#unread.length < length) throw new Error('The connection was closed.');
    return this.#take(length);
  }

  beginFrames(): this {
    this.#framed = true;
    this.#cut();
    return this;
  }

  whenClosed(): Promise<void> {
    return this.peer.until(() => this.closed);
  }

  #take(length: number): Buffer {
    const bytes = this.#unread.subarray(0, length);
    this.#unread = this.#unread.subarray(length);
    return bytes;
  }

  #cut(): void {
    while (this.#framed && this.#unread.length >= 16) {
      const size = 16 + this.#unread.readUInt32LE(4);
      if (this.#unread.length < size) break;
      this.peer.arrived(new Frame(this, this.#take(size)));
    }
    this.peer.changed();
  }
}

export interface Pool {
  forward?: number;
  reverse?: number;
  version?: number;
}

export class Peer {
  readonly forward: PeerConnection[] = [];
  readonly reverse: PeerConnection[] = [];
  /** Calls and replies that the test has not taken yet. */
  readonly frames: Frame[] = [];
  readonly releases: Frame[] = [];
  id: Buffer = Buffer.alloc(32, 7);
  version = 2;
  #checks = new Set<() => void>();

  arrived(frame: Frame): void {
    (frame.command === DEC_STRONG ? this.releases : this.frames).push(frame);
  }

  changed(): void {
    for (const check of this.#checks) check();
  }

  until(ready: () => unknown): Promise<void> {
    return new Promise((resolve) => {
      const check = (): void => {
        if (ready() && this.#checks.delete(check)) resolve();
      };
      this.#checks.add(check);
      check();
    });
  }

  get connections(): PeerConnection[] {
    return [...this.forward, ...this.reverse];
  }

  /** The next call or reply, on any connection. */
  async next(): Promise<Frame> {
    return (await this.take(1))[0]!;
  }

  async take(count: number): Promise<Frame[]> {
    await this.until(
      () =>
        this.frames.length >= count ||
        (this.connections.length > 0 && this.connections.every(({ closed }) => closed)),
    );
    if (this.frames.length < count) throw new Error('The session was closed.');
    return this.frames.splice(0, count);
  }

  /** The sum of the DEC_STRONGs for `address`. */
  released(address: Address): number {
    const named = this.releases.filter(({ target }) => target.join() === address.join());
    return named.reduce((sum, release) => sum + release.word(2), 0);
  }

  close(): void {
    for (const { socket } of this.connections) socket.end();
  }

  whenClosed(): Promise<void> {
    return this.until(() => this.connections.every(({ closed }) => closed));
  }

  /** Opens a connection, and writes nothing. */
  async dial(address: string): Promise<PeerConnection> {
    const url = address.includes('://') ? new URL(address) : undefined;
    const socket = url ? connect(Number(url.port), url.hostname) : connect(address);
    const connection = new PeerConnection(this, socket);
    await once(socket, 'connect');
    return connection;
  }

  /** Opens a session as libbinder does, up to GET_ROOT. */
  async connect(address: string, { forward = 1, reverse = 0, version = 2 }: Pool = {}): Promise<this> {
    this.version = version;
    const connection = await this.dial(address);
    connection.write(header(version), INIT);
    await connection.read(8);
    this.forward.push(connection.beginFrames());
    this.id = (await this.call(SESSION, 2)).bytes.subarray(-32);
    for (let count = 1; count < forward + reverse; count++) await this.join(address, count >= forward);
    await this.call(SESSION, 0);
    return this;
  }

  async join(address: string, reverse: boolean): Promise<PeerConnection> {
    const connection = await this.dial(address);
    connection.write(header(this.version, { id: this.id, reverse }), reverse ? words() : INIT);
    if (reverse && !(await connection.read(8)).equals(INIT)) throw new Error('The server sent no init.');
    this[reverse ? 'reverse' : 'forward'].push(connection.beginFrames());
    return connection;
  }

  /** Makes a two-way call on the first connection, and gives the next frame. */
  call(...call: Parameters<typeof transact>): Promise<Frame> {
    this.forward[0]!.write(transact(...call));
    return this.next();
  }

  /** Accepts the connections of one session, and does their handshakes. Resolves to its path. */
  async listen(): Promise<string> {
    const path = socketPath();
    const server = createServer((socket) => void this.#accept(new PeerConnection(this, socket)));
    onTestFinished(() => void server.close());
    await once(server.listen(path), 'listening');
    return path;
  }

  async #accept(connection: PeerConnection): Promise<void> {
    const greeting = await connection.read(16);
    const reverse = greeting[4] === 1;
    if (greeting.readUInt16LE(14) === 0) {
      connection.write(words(this.version, 0));
    } else if (
      !Buffer.concat([greeting, await connection.read(32)]).equals(
        header(this.version, { id: this.id, reverse }),
      )
    ) {
      throw new Error('A connection joined with a wrong header.');
    }
    if (reverse) connection.write(INIT);
    else if (!(await connection.read(8)).equals(INIT)) throw new Error('The client sent no init.');
    this[reverse ? 'reverse' : 'forward'].push(connection);
    connection.beginFrames();
  }
}
