import type { Caller } from '../../base/caller.js';
import { DeadObjectError } from '../../base/errors.js';
import { printable } from '../../base/printable.js';
import { startTimer } from '../../base/timers.js';
import { bytesOf } from '../../parcel/memory.js';
import type { Link, LinkPeer } from '../../session/link.js';
import { protocolError } from '../../session/protocol-error.js';
import { flushAtExit } from '../exit-flush.js';
import type { WebSocketLike } from './endpoints.js';
import { addListeners } from './events.js';
import { watchPage } from './page-lifecycle.js';

/** The largest message. A listener takes no larger one, which bounds what an unknown client can make it buffer. */
export const MESSAGE_SIZE = 64 * 1024;
/** The size of a dial, the record that starts the handshake. The answer to a dial is shorter. */
const DIAL_SIZE = 24;
/** Milliseconds that a closed socket of `ws` has to send its last bytes and finish its closing handshake. */
const LINGER = 2000;
/** Milliseconds between checks of `bufferedAmount`, since browsers have no event for a drained socket. */
const POLL_INTERVAL = 4;

const CONNECTING = 0;
const OPEN = 1;

/** The members of a WebSocket. Only `ws` has the optional ones. */
interface Socket extends WebSocketLike, EventTarget {
  binaryType: string;
  send(data: Uint8Array, sent?: () => void): void;
  terminate?(): void;
  readonly _socket?: { ref(): void; unref(): void } | null;
}

/** A link over the binary messages of a WebSocket, which may still be connecting. Closing it closes the socket. */
export class WebSocketLink implements Link {
  caller: Partial<Caller> | undefined;
  readonly pollsBacklog: boolean;
  readonly #socket: Socket;
  #peer: LinkPeer | undefined;
  /** This end's dial, which may have to be sent again until the other end's first message arrives. */
  #dial: Uint8Array | undefined;
  /** The other end's dial, until its next message. */
  #theirDial: string | undefined;
  #hasReceived = false;
  #polling = false;
  #stopFlushing: (() => void) | undefined;
  #stopWatchingPage: (() => void) | undefined;

  constructor(socket: WebSocketLike) {
    this.#socket = socket as Socket;
    this.pollsBacklog = !this.#socket.terminate;
  }

  open(peer: LinkPeer): void {
    const socket = this.#socket;
    this.#peer = peer;
    this.#stopFlushing = flushAtExit(peer);
    // A browser closes the socket of a page that it unloads, but need not close that of a page that it keeps.
    this.#stopWatchingPage = watchPage({
      leaving() {
        peer.flush();
        return true;
      },
      left: (reason) => peer.closed(reason),
    });
    if (socket.binaryType !== 'nodebuffer') socket.binaryType = 'arraybuffer';
    const ended = (how: string, options?: ErrorOptions): void =>
      peer.closed(new DeadObjectError(`The WebSocket ${how}.`, options));
    // These listeners are never removed, since `ws` throws an error that has no listener.
    addListeners(socket, {
      open: () => this.#repeatDial(),
      message: ({ data }: MessageEvent<string | ArrayBuffer | Uint8Array>) => {
        if (typeof data !== 'string')
          this.#receive(ArrayBuffer.isView(data) ? bytesOf(data) : new Uint8Array(data));
        if (this.#polling) this.#checkDrained();
      },
      error({ message, error: cause }: { message?: string; error?: { code?: string } }) {
        if (cause?.code?.startsWith?.('WS_ERR'))
          peer.closed(protocolError(`sent a bad WebSocket frame (${message})`));
        else ended(`failed: ${message || 'it was refused, or the connection broke'}`, { cause });
      },
      close: ({ code, reason }: CloseEvent) =>
        ended(`closed with code ${code}${reason && `: ${printable(reason)}`}`),
    });
    if (socket.readyState > OPEN) ended('is closed already');
  }

  write(bytes: Uint8Array): void {
    const socket = this.#socket;
    if (!this.#hasReceived) this.#dial = bytes;
    if (socket.readyState !== OPEN) return;
    for (let at = 0; at < bytes.length; at += MESSAGE_SIZE) {
      socket.send(bytes.subarray(at, at + MESSAGE_SIZE), this.#checkDrained);
    }
    if (this.pollsBacklog && !this.#polling) this.#poll();
  }

  backlog(): number {
    return this.#socket.bufferedAmount;
  }

  keepAlive(alive: boolean): void {
    this.#socket._socket?.[alive ? 'ref' : 'unref']();
  }

  close(reason?: Error): void {
    const socket = this.#socket;
    const stuck = reason !== undefined && (socket.readyState === CONNECTING || this.backlog() > 0);
    this.#stopFlushing?.();
    this.#stopWatchingPage?.();
    this.keepAlive(false);
    const cancel = startTimer(() => socket.terminate?.(), stuck ? 0 : reason ? LINGER / 20 : LINGER, false);
    // A link that is refused before it is opened has no other listener, and no session to report an error to.
    addListeners(socket, { close: cancel, error: () => undefined });
    socket.close();
  }

  /**
   * A WebSocket drops what arrives before it has a listener. So where both ends dial, each repeats its dial when it
   * receives the other's, and ignores a second copy.
   */
  #receive(bytes: Uint8Array): void {
    const theirDial = this.#theirDial;
    this.#theirDial = undefined;
    if (!this.#hasReceived && this.#dial && bytes.length === DIAL_SIZE) {
      this.#theirDial = bytes.join();
      this.#repeatDial();
    }
    this.#hasReceived = true;
    if (theirDial === undefined || theirDial !== bytes.join()) this.#peer?.receive(bytes);
  }

  #repeatDial(): void {
    if (this.#dial) this.write(this.#dial);
  }

  #poll(): void {
    this.#polling = this.#socket.readyState === OPEN && this.backlog() > 0;
    if (!this.#polling) return;
    const check = (): void => {
      this.#poll();
      this.#checkDrained();
    };
    startTimer(check, POLL_INTERVAL, false);
  }

  readonly #checkDrained = (): void => {
    if (this.backlog() === 0) this.#peer?.drained();
  };
}
