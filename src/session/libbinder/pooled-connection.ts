import type { Connection } from '../connection.js';
import { FrameReader } from '../frame-reader.js';
import { FrameWriter } from '../frame-writer.js';
import { type Entry, Import } from '../reference-table.js';
import { IncomingCall, OutgoingCall } from './open-calls.js';
import type { Route, RouteConnection } from './route.js';

/** What a pooled connection reports to its session. */
export interface ConnectionHost {
  maxBodySize(command: number): number;
  frame(connection: PooledConnection, bytes: DataView, start: number, end: number, owned: boolean): void;
  /** Bytes have been written, or have left the process. */
  progressed(): void;
}

/** One connection of a session. Frames have no ids, so a REPLY answers the call on top of its stack. */
export class PooledConnection implements RouteConnection {
  /** The link underneath, as the handshake left it. */
  readonly base: Connection;
  /** Whether this side starts the calls on it. */
  readonly calling: boolean;
  readonly reader: FrameReader;
  readonly writer: FrameWriter;
  /** The open two-way calls. They alternate between the two sides. */
  readonly stack: (IncomingCall | OutgoingCall)[] = [];
  /** Whether only DEC_STRONG frames are unsent. The peer reads those only when it next makes a call. */
  onlyReleases = false;
  #paused = false;

  constructor(base: Connection, calling: boolean, host: ConnectionHost) {
    this.base = base;
    this.calling = calling;
    this.writer = new FrameWriter(base, () => host.progressed());
    this.reader = new FrameReader({
      maxBodySize: (command) => host.maxBodySize(command),
      frame: (bytes, start, end, owned) => host.frame(this, bytes, start, end, owned),
    });
  }

  get top(): IncomingCall | OutgoingCall | undefined {
    return this.stack.at(-1);
  }

  /** This side's call at the bottom of the stack, which keeps the connection busy. */
  get openCall(): OutgoingCall | undefined {
    const [first] = this.stack;
    return first instanceof OutgoingCall ? first : undefined;
  }

  /** Whether any call may be started on it. */
  get idle(): boolean {
    return this.calling && this.stack.length === 0;
  }

  /** Whether a one-way call may be written to it. */
  get takesOneways(): boolean {
    const { top } = this;
    return this.calling && (!top || (top instanceof IncomingCall && top.sendsOneways));
  }

  /** Whether the peer may make a two-way call on it. */
  get peersTurn(): boolean {
    const { top } = this;
    return top ? top instanceof OutgoingCall : !this.calling;
  }

  /** The bytes of calls and replies that have not left the process. */
  get unsentBytes(): number {
    return this.onlyReleases ? 0 : this.writer.backlog;
  }

  /** Commits the frame that was just encoded, which names `binders`. */
  commit(binders: readonly Entry[]): void {
    for (const entry of binders) if (entry instanceof Import) (entry as Import<Route>).state?.named();
    this.writer.commit();
  }

  /** Pauses reading, so that the socket pushes back, or resumes it. */
  pause(paused: boolean): void {
    if (paused === this.#paused) return;
    this.#paused = paused;
    this.base.link.pause?.(paused);
  }
}
