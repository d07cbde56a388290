import type { Caller } from '../../base/caller.js';
import { DeadObjectError } from '../../base/errors.js';
import { nextTurn, startTimer } from '../../base/timers.js';
import { waitFor } from '../../base/wait.js';
import { toError } from '../../base/warning.js';
import { copyBytes } from '../../parcel/buffer-pool.js';
import { isBuffer } from '../../parcel/js/platform-objects.js';
import type { Link, LinkPeer } from '../../session/link.js';
import { protocolError } from '../../session/protocol-error.js';
import { flushAtExit } from '../exit-flush.js';
import { holdLock, watchLock } from './life-lock.js';
import { watchPage } from './page-life.js';
import type { Port } from './ports.js';
import { Shortcut } from './shortcut.js';

/**
 * Every message is `[TAG, from, to, ...body]`, where `from` and `to` are the random ids of two links. The body is a
 * batch and the buffers that move with it, or `HELLO` and the memory of a `Shortcut`, or `OBJECTS` and the platform
 * objects of the next batch, or `GOODBYE`.
 *
 * A link that starts calls `ANYONE` with `HELLO`. Whoever waits answers by id, and a link pairs with the first that
 * names it. So it does not matter which end starts first, or what earlier links have left in the channel.
 */
const TAG = 'loopwire';
const ANYONE = 0;
const HELLO = 1;
const GOODBYE = 2;
const OBJECTS = 3;
/** Follows `GOODBYE` from a page whose `pagehide` listeners may still send, and which may get no chance to say more. */
const LEAVING = 'leaving';
/** Follows `HELLO` from an end that posts all else on the port that it was offered. */
const MOVED = 'moved';

type Envelope = [tag: string, from: number, to: number, body: unknown, ...rest: unknown[]];

/** A freed lock can overtake its holder's last messages, by less than this. */
const LAST_WORDS = 50;
/** How long a page that is `LEAVING` is still heard, unless its end is seen sooner. */
const LAST_SAVE = 500;

/** A link over `postMessage`. It leaves the port open, and other messages on it alone. */
export class PortLink implements Link {
  readonly caller: Partial<Caller> | undefined;
  /** Whether only a heartbeat can find out that the other end has died. */
  blind = false;
  readonly #port: Port;
  readonly #id = (crypto.getRandomValues(new Uint32Array(1))[0]! >>> 2) + 1;
  readonly #life = new AbortController();
  readonly #lock = new AbortController();
  readonly #shortcut: Shortcut | undefined;
  #otherId = ANYONE;
  /** For a port that `losesLastMessages`: the ports on which this end is offered to hear, and has moved to post. */
  #inbound: MessagePort | undefined;
  #outbound: MessagePort | undefined;
  #announced = false;
  /** Whether objects have been posted, which the next batch would overtake on the shortcut. */
  #mustPost = false;
  #peer: LinkPeer | undefined;
  /** What has happened between pairing and `open`. */
  readonly #early: ((peer: LinkPeer) => void)[] = [];
  #pairing: { resolve(): void; reject(reason: Error): void } | undefined;
  #stopListening: ((reason?: Error) => unknown) | undefined;

  private constructor(port: Port) {
    this.#port = port;
    this.caller = port.caller;
    if (port.sharesMemory) this.#shortcut = new Shortcut((bytes) => this.#peer?.receive(bytes));
  }

  /** Waits for a link at the other end of `port`. */
  static async pair(port: Port, signal?: AbortSignal): Promise<PortLink> {
    const link = new PortLink(port);
    try {
      await link.#pair(signal);
      return link;
    } catch (error) {
      await link.close(toError(error));
      throw error;
    }
  }

  open(peer: LinkPeer): void {
    this.#peer = peer;
    this.#untilClosed(flushAtExit(peer));
    for (const replay of this.#early.splice(0)) replay(peer);
  }

  write(bytes: Uint8Array): void {
    this.writeMoving(bytes, []);
  }

  writeBorrowed(bytes: Uint8Array, length: number): void {
    if (this.#mustPost || !this.#shortcut?.offer(bytes, length)) this.write(copyBytes(bytes, 0, length));
  }

  writeMoving(bytes: Uint8Array, buffers: ArrayBuffer[]): void {
    // A buffer is cheaper to post than a view. What lies outside a view may be old data, and must stay here.
    const batch = (bytes.length === bytes.buffer.byteLength ? bytes : bytes.slice()).buffer as ArrayBuffer;
    this.#mustPost = false;
    this.#shortcut?.posting();
    this.#post([TAG, this.#id, this.#otherId, batch, ...buffers], [batch, ...buffers]);
  }

  /** In a message of their own, so that a `messageerror` loses no frame. */
  postObjects(objects: readonly object[], moved: object[]): void {
    this.#post([TAG, this.#id, this.#otherId, OBJECTS, ...objects], moved);
    this.#mustPost = true;
  }

  keepAlive(alive: boolean): void {
    this.#port.keepAlive?.(alive);
  }

  close(reason?: Error): unknown {
    this.#life.abort();
    this.#lock.abort();
    this.#sayGoodbye();
    this.#inbound?.close();
    return this.#stopListening?.(reason);
  }

  async #pair(signal: AbortSignal | undefined): Promise<void> {
    const life = this.#life.signal;
    const { reports, samePage } = this.#port;
    const died = (reason: Error): void => {
      this.#pairing?.reject(reason);
      this.#shortcut?.collect();
      this.#tell((peer) => peer.closed(reason));
    };
    await waitFor<void>({ signal }, 'Opening the session', (resolve, reject) => {
      this.#pairing = { resolve, reject };
      this.#stopListening = this.#port.listen({
        message: (data) => this.#receive(data, died),
        died,
        failed: reject,
      });
      const announce = (): void => {
        this.#announced = !life.aborted;
        this.#say(ANYONE, HELLO);
      };
      if (reports === 'all') announce();
      else {
        this.#endWithPage(died);
        holdLock(this.#id, this.#lock.signal).then(announce).catch(reject);
      }
    });
    // Waiting for the lock of a worker's owner, or of a frame, would add nothing but a false death at the Back button.
    if (reports === 'all' || (reports === 'most' && samePage)) return;

    const gone = (): void => died(new DeadObjectError('The worker or page at the other end has ended.'));
    const watched = await watchLock(this.#otherId, life, () => startTimer(() => nextTurn(gone), LAST_WORDS));
    this.blind = !watched && reports === 'few';
  }

  #endWithPage(died: (reason: Error) => void): void {
    const leaving = (cached: boolean, lastEvent: boolean): boolean => {
      if (this.#otherId === ANYONE || (cached && this.#port.samePage)) {
        // A held lock can keep the page out of the cache.
        this.#lock.abort();
        return false;
      }
      this.#peer?.flush();
      if (lastEvent) this.#say(this.#otherId, GOODBYE, LEAVING);
      return true;
    };
    const left = (): void => {
      this.#sayGoodbye();
      died(new DeadObjectError('This page was left.'));
    };
    this.#untilClosed(watchPage({ leaving, left }));
  }

  #receive(data: unknown, died: (reason: Error) => void): void {
    if (!Array.isArray(data) || data[0] !== TAG || !this.#announced) return;
    const [, from, to, body, detail] = data as Envelope;
    if (from === this.#id || (to !== this.#id && to !== ANYONE)) return;

    if (from === this.#otherId) {
      if (body === GOODBYE) {
        const gone = (): void => {
          // No goodbye in return: a message can evict a page from the back/forward cache.
          this.#announced = false;
          died(new DeadObjectError('The peer has left.'));
        };
        if (detail === LEAVING) startTimer(() => nextTurn(gone), LAST_SAVE);
        else gone();
      } else if (body === OBJECTS) this.#tell((peer) => peer.receiveObjects?.(data.slice(4)));
      else if (body !== HELLO) this.#deliver(data.slice(3), died);
      else if (this.#inbound) this.#move(this.#inbound, detail, died);
    } else if (body !== HELLO) {
      // The last words of an earlier link.
    } else if (this.#otherId === ANYONE) {
      if (to !== ANYONE) {
        this.#otherId = from;
        this.#shortcut?.connect(detail);
        this.#pairing?.resolve();
      }
      this.#say(from, HELLO);
      if (to !== ANYONE && this.#port.losesLastMessages) this.#offerPort();
    } else if (to === ANYONE) {
      died(new DeadObjectError('The peer was replaced by a fresh instance. Open a new session to reach it.'));
    } else {
      this.#say(from, GOODBYE);
    }
  }

  /** An end of release 1 ignores the offer, and so goes on posting to the window. */
  #offerPort(): void {
    const { port1, port2 } = new MessageChannel();
    this.#inbound = port1;
    this.#post([TAG, this.#id, this.#otherId, HELLO, port2], [port2]);
  }

  /** Takes the other end's offer of a port, or starts to read this end's once all that came before has arrived. */
  #move(inbound: MessagePort, detail: unknown, died: (reason: Error) => void): void {
    if (detail === MOVED) {
      inbound.onmessage = ({ data }) => this.#receive(data, died);
    } else if (detail instanceof MessagePort) {
      this.#say(this.#otherId, HELLO, MOVED);
      this.#outbound = detail;
    }
  }

  #post(message: Envelope, transfer: object[]): void {
    if (this.#outbound) this.#outbound.postMessage(message, transfer);
    else this.#port.post(message, transfer as ArrayBuffer[]);
  }

  #deliver(buffers: unknown[], died: (reason: Error) => void): void {
    if (!buffers.every(isBuffer)) return died(protocolError('posted something other than a buffer'));
    this.#shortcut?.arriving();
    const bytes = new Uint8Array(buffers.shift() ?? new ArrayBuffer(0));
    if (this.#peer) this.#peer.receive(bytes, buffers);
    else this.#tell((peer) => peer.receive(bytes, buffers));
  }

  #tell(event: (peer: LinkPeer) => void): void {
    if (this.#peer) event(this.#peer);
    else this.#early.push(event);
  }

  #say(to: number, word: number, detail: unknown = this.#shortcut?.memory): void {
    if (this.#announced) this.#post([TAG, this.#id, to, word, detail], []);
  }

  #sayGoodbye(): void {
    this.#say(this.#otherId, GOODBYE);
    this.#announced = false;
  }

  #untilClosed(undo: () => void): void {
    this.#life.signal.addEventListener('abort', undo);
  }
}
