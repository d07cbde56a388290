import type { Connection } from '../connection.js';
import { FrameReader } from '../frame-reader.js';
import { FrameWriter } from '../frame-writer.js';
import { Incoming, Outgoing } from './open-calls.js';
import type { Way } from './route.js';

/** What a strand tells its session. */
export interface ConnectionHost {
  maxBodySize(command: number): number;
  frame(strand: PooledConnection, bytes: DataView, start: number, end: number, owned: boolean): void;
  /** Bytes have been written, or have left the process. */
  progressed(): void;
}

/** One connection of a session. Frames have no ids, so a REPLY answers the call on top of its stack. */
export class PooledConnection implements Way {
  readonly connection: Connection;
  /** Whether this side starts the calls on it. */
  readonly calling: boolean;
  readonly reader: FrameReader;
  readonly writer: FrameWriter;
  /** The open two-way calls. They alternate between the two sides. */
  readonly stack: (Incoming | Outgoing)[] = [];
  /** Whether all that is unsent is payments, which the peer reads only when it next makes a call. */
  onlyPayments = false;
  #paused = false;

  constructor(connection: Connection, calling: boolean, host: ConnectionHost) {
    this.connection = connection;
    this.calling = calling;
    this.writer = new FrameWriter(connection, () => host.progressed());
    this.reader = new FrameReader({
      maxBodySize: (command) => host.maxBodySize(command),
      frame: (bytes, start, end, owned) => host.frame(this, bytes, start, end, owned),
    });
  }

  get top(): Incoming | Outgoing | undefined {
    return this.stack.at(-1);
  }

  get holder(): Outgoing | undefined {
    const [first] = this.stack;
    return first instanceof Outgoing ? first : undefined;
  }

  /** Whether any call may be started on it. */
  get idle(): boolean {
    return this.calling && this.stack.length === 0;
  }

  /** Whether a one-way call may be written to it. */
  get takesOneways(): boolean {
    const { top } = this;
    return this.calling && (!top || (top instanceof Incoming && top.sendsOneways));
  }

  /** Whether the peer may make a two-way call on it. */
  get peersTurn(): boolean {
    const { top } = this;
    return top ? top instanceof Outgoing : !this.calling;
  }

  /** The bytes of calls and replies that have not left the process. */
  get unsentBytes(): number {
    return this.onlyPayments ? 0 : this.writer.backlog;
  }

  /** Stops reading, so that the socket pushes back, or goes on. */
  pause(paused: boolean): void {
    if (paused === this.#paused) return;
    this.#paused = paused;
    this.connection.link.pause?.(paused);
  }
}
