import type { Caller } from '../../base/caller.js';
import { DeadObjectError, RemoteError } from '../../base/errors.js';
import { nextTurn } from '../../base/timers.js';
import { toError } from '../../base/warning.js';
import type { AbstractBinder } from '../../binder/abstract-binder.js';
import { bytesOf, viewOf } from '../../parcel/buffer-pool.js';
import { isTransferred } from '../../parcel/js/transfer.js';
import { type Layout, LOOPWIRE_LAYOUT } from '../../parcel/layout/layout.js';
import { Parcel } from '../../parcel/parcel.js';
import type { Connection } from '../connection.js';
import { FrameReader } from '../frame-reader.js';
import { FrameWriter } from '../frame-writer.js';
import {
  DEC_STRONG,
  HEADER_SIZE,
  REPLY,
  REPLY_PREFIX,
  TRANSACT,
  TRANSACT_PREFIX,
  wordAt,
} from '../frames.js';
import type { Agreement } from '../handshake.js';
import { protocolError } from '../protocol-error.js';
import { queuesSettled } from '../queues-settled.js';
import { readParcel } from '../read-parcel.js';
import { type Entry, type Export, Import, ReferenceTable } from '../reference-table.js';
import { type Ending, Session, type SessionStats } from '../session.js';
import type { Settings } from '../settings.js';
import { detach, lossOf, ReceivedAttachments } from './attachments.js';
import { BacklogProbe } from './backlog-probe.js';
import * as commands from './commands.js';
import { readDeath, writeDeath } from './death-frame.js';
import { Heartbeat } from './heartbeat.js';
import { encodeReason, type Hello, readReason } from './hello.js';
import { IncomingCalls, type LaneCredits } from './incoming-calls.js';
import { OutgoingCalls, type Route } from './outgoing-calls.js';
import type { Attachments, SessionParts } from './session-parts.js';

const NO_CARGO: Attachments = { binders: [], buffers: [] };
/** How long a peer that closes waits for this side's queues to move. */
const PATIENCE = 500;

/** A session between two loopwire peers: one connection, with call ids, credit, cancellation and heartbeats. */
export class LoopwireSession extends Session implements SessionParts {
  readonly layout: Layout;
  readonly settings: Settings;
  readonly writer: FrameWriter;
  readonly probe: BacklogProbe | undefined;
  readonly table: ReferenceTable<Route, LaneCredits>;
  /** Resolves when the peer has named its root. Rejects if the session ends first. */
  readonly peerReady: Promise<void>;
  readonly #connection: Connection;
  readonly #reader: FrameReader;
  readonly #outbox: OutgoingCalls;
  readonly #inbox: IncomingCalls;
  readonly #attachments: ReceivedAttachments;
  readonly #heartbeat: Heartbeat | undefined;
  #opening: { resolve(): void; reject(reason: Error): void } | undefined;
  #sentClose = false;
  #receivedClose = false;

  constructor(
    connection: Connection,
    { role, extension }: Omit<Agreement, 'version'>,
    settings: Settings,
    peer: Hello,
    caller: Caller,
  ) {
    super(caller);
    this.#connection = connection;
    this.settings = settings;
    this.layout = {
      ...LOOPWIRE_LAYOUT,
      stacks: settings.sendStacks,
      inertErrors: settings.inertErrors,
      onStackWithheld: settings.sendStacks ? undefined : (error) => this.warnOfWithheldStack(error),
      maxSize: Math.min(settings.maxTransactionSize, peer.maxTransactionSize),
      maxDepth: Math.min(settings.maxDepth, peer.maxDepth),
      movesBuffers: true,
      platformObjects: extension < 2 ? undefined : connection.link.postObjects ? 'cloned' : 'copied',
    };
    this.writer = new FrameWriter(connection, () => this.#flushed());
    if (connection.link.pollsBacklog) {
      const target = (): AbstractBinder | undefined => this.table.proxies().find((proxy) => !proxy.death);
      this.probe = new BacklogProbe(this.writer, target, () => this.#progressed());
    }
    this.#outbox = new OutgoingCalls(this, peer.window);
    this.#inbox = new IncomingCalls(this);
    this.#attachments = new ReceivedAttachments(this.layout);
    this.table = new ReferenceTable(role, Math.min(settings.maxReferences, peer.maxReferences), {
      carrier: this.#outbox,
      released: (entry) => this.#payBack(entry),
      died: (entry) => this.#announceDeath(entry),
    });
    this.#reader = new FrameReader({
      maxBodySize: (command) => this.#maxBodySize(command),
      frame: (bytes, start, end, owned) => this.#frame(bytes, start, end, owned),
      bare: { command: commands.BUFFER, take: (buffer) => this.#attachments.add(buffer) },
    });
    this.#heartbeat = this.#startHeartbeat(peer.heartbeatTimeout);
    this.peerReady = new Promise((resolve, reject) => (this.#opening = { resolve, reject }));
    connection.attach({
      receive: (bytes: Uint8Array, buffers?: readonly ArrayBuffer[]) => this.#receive(bytes, buffers),
      receiveObjects: (objects) => this.#attachments.addPosted(objects),
      closed: (reason) => this.#linkClosed(reason),
      drained: () => this.#progressed(),
      flush: () => this.writer.stopBatching(),
    });
  }

  /** Names this side's root to the peer, once. */
  offer(root: AbstractBinder | undefined): void {
    if (this.ended) return;
    const entry = root && this.table.send(root);
    this.writer.words(commands.ROOT, entry?.owner ?? 0, entry?.id ?? 0, entry?.stability ?? 0);
    this.written(entry ? [entry] : []);
  }

  stats(): SessionStats {
    return {
      exports: this.table.exportCount,
      imports: this.table.importCount,
      outgoingCalls: this.#outbox.openCalls,
      incomingCalls: this.#inbox.openCalls,
      unsentBytes: this.ended ? 0 : this.#outbox.unsentBytes,
    };
  }

  takeOver(parcel: Parcel): Attachments {
    if (parcel.objects.length === 0 && parcel.buffers.length === 0) return NO_CARGO;
    const binders = this.table.sendAll(parcel);
    try {
      return { binders, buffers: detach(parcel, this.layout) };
    } catch (error) {
      for (const entry of binders) this.table.unsend(entry);
      throw error;
    }
  }

  postObjects(objects: readonly object[]): void {
    // The peer keeps one posting at a time, so the frames that claim the last one go first.
    this.writer.flush();
    this.#connection.link.postObjects?.(objects, objects.filter(isTransferred));
  }

  writeLater(command: number, size: number, body: Promise<Uint8Array[]>): void {
    const frame = (parts: Uint8Array[]): Uint8Array[] => [
      headerOf(
        command,
        parts.reduce((sum, { length }) => sum + length, 0),
      ),
      ...parts.filter(({ length }) => length > 0),
    ];
    this.writer.flush();
    this.#connection.writeLater(size, body.then(frame));
  }

  written(binders: readonly Entry[]): void {
    for (let index = 0; index < binders.length; index++) {
      const entry = binders[index] as Entry<Route, LaneCredits>;
      // On one ordered connection, a release cannot overtake a frame that is written.
      if (entry instanceof Import) this.table.unsend(entry);
      else if (entry.binder.death) this.#announceDeath(entry);
    }
    this.writer.commit();
  }

  protected keepAlive(alive: boolean): void {
    if (!this.ended) this.#connection.link.keepAlive?.(alive);
  }

  protected beginClose(): void {
    this.keepAlive(true);
    void this.#outbox.finish(new DeadObjectError('The session was closed.')).then(() =>
      // A method that closes its own session gets to answer first.
      nextTurn(() => {
        this.writer.opaque(commands.CLOSE, encodeReason(undefined));
        this.writer.flush();
        this.#connection.afterWrites(() => {
          this.#sentClose = true;
          if (this.#receivedClose) this.end();
        });
      }),
    );
  }

  protected async tearDown(reason: Error | undefined): Promise<Ending> {
    const cause = reason ?? new DeadObjectError('The session was closed.');
    this.#reader.stop();
    this.#heartbeat?.stop();
    if (reason && !this.#connection.over) this.writer.opaque(commands.CLOSE, encodeReason(reason));
    if (!this.#connection.over) this.writer.flush();
    this.writer.stop();
    this.#connection.close(reason);
    this.#opening?.reject(cause);

    const proxies = this.table.proxies();
    for (const proxy of proxies) proxy.markDead(cause);
    const loss = this.#outbox.end(cause);
    this.#inbox.end(cause);
    this.table.clear();
    await Promise.all([queuesSettled(this.#inbox, 0), this.#connection.gone()]);
    return { proxies, reason: reason ?? loss };
  }

  #startHeartbeat(peerTimeout: number): Heartbeat | undefined {
    const timeout = this.settings.heartbeatTimeout;
    if (timeout === Infinity && peerTimeout === Infinity) return undefined;
    const beat = (): void => {
      // A Blob that is slow to read must not make this end look dead.
      if (this.writer.backlog > 0) return this.#connection.overtake(headerOf(commands.HEARTBEAT, 0));
      this.writer.words(commands.HEARTBEAT);
      this.writer.commit();
    };
    const silent = (): void =>
      this.end(new DeadObjectError(`The peer has been silent for ${timeout} ms (heartbeatTimeout).`));
    return new Heartbeat(timeout, peerTimeout, beat, silent);
  }

  #flushed(): void {
    this.#heartbeat?.wrote();
    this.probe?.wrote();
    if (this.writer.backlog > 2 * (this.settings.maxUnsentBytes + this.layout.maxSize)) {
      this.end(protocolError('does not read what it is sent'));
    } else {
      this.#outbox.progressed();
    }
  }

  #progressed(): void {
    this.#inbox.resume();
    this.#outbox.progressed();
  }

  #linkClosed(reason: Error | undefined): void {
    const where = this.#reader.midFrame ? ' in the middle of a frame' : '';
    if (this.#receivedClose) this.end();
    else this.end(reason ?? new DeadObjectError(`The peer closed the connection${where}.`));
  }

  #payBack(entry: Import<Route>): void {
    this.#outbox.forget(entry);
    for (let left = entry.received; left > 0; left -= 0xffffffff) {
      this.writer.words(DEC_STRONG, entry.owner, entry.id, Math.min(left, 0xffffffff), 0);
    }
    this.writer.commit();
  }

  #announceDeath(entry: Export): void {
    writeDeath(this.writer, entry, this.layout);
    this.writer.commit();
  }

  #receive(bytes: Uint8Array, buffers: readonly ArrayBuffer[] | undefined): void {
    try {
      if (buffers) for (const buffer of buffers) this.#attachments.add(buffer);
      this.#reader.push(bytes, buffers !== undefined);
      this.#attachments.check();
      this.#heartbeat?.heard();
    } catch (error) {
      this.end(toError(error));
    }
  }

  #maxBodySize(command: number): number {
    if (command === commands.OBJECT && this.layout.platformObjects) return this.layout.maxSize;
    switch (command) {
      case TRANSACT:
      case REPLY:
        // The object table has 4 bytes for each 16 of the parcel, at most.
        return TRANSACT_PREFIX + this.layout.maxSize * 1.25;
      case commands.BUFFER:
        return this.layout.maxSize;
      case DEC_STRONG:
      case commands.ROOT:
      case commands.CREDIT:
      case commands.CANCEL:
      case commands.OBJECT_DIED:
      case commands.HEARTBEAT:
      case commands.CLOSE:
        return commands.MAX_TEXT_SIZE;
      default:
        throw protocolError(`sent the unknown command 0x${command.toString(16)}`);
    }
  }

  #frame(bytes: DataView, start: number, end: number, owned: boolean): void {
    const command = wordAt(bytes, start);
    if (command === TRANSACT) this.#transact(bytes, start, end, owned);
    else if (command === REPLY) this.#reply(bytes, start, end, owned);
    else this.#control(command, bytesOf(bytes, start + HEADER_SIZE, end));
  }

  #transact(bytes: DataView, start: number, end: number, owned: boolean): void {
    const body = start + HEADER_SIZE;
    if (end - body < TRANSACT_PREFIX) throw truncated();
    const target = this.table.exported(wordAt(bytes, body), wordAt(bytes, body + 4));
    const size = wordAt(bytes, body + 24);
    const data = readParcel(bytes, body + TRANSACT_PREFIX, size, end, owned, this.layout, this.table);
    data.noteUnreadJs(wordAt(bytes, body + 32) - 1);
    const attached = this.#attachments.claim(wordAt(bytes, start + commands.TRANSACT_BUFFERS_AT), data);
    this.#inbox.arrive(
      target,
      wordAt(bytes, body + 8),
      data,
      wordAt(bytes, body + 12),
      wordAt(bytes, start + commands.CALL_ID_AT),
      wordAt(bytes, start + commands.LANE_ID_AT),
      end - start + attached,
    );
  }

  #reply(bytes: DataView, start: number, end: number, owned: boolean): void {
    const body = start + HEADER_SIZE;
    if (end - body < REPLY_PREFIX) throw truncated();
    const callId = wordAt(bytes, start + commands.CALL_ID_AT);
    const addresses = this.#outbox.awaits(callId)
      ? this.table
      : { receive: this.table.discard.bind(this.table) };
    const reply = readParcel(
      bytes,
      body + REPLY_PREFIX,
      wordAt(bytes, body + 4),
      end,
      owned,
      this.layout,
      addresses,
    );
    reply.noteUnreadJs(wordAt(bytes, body + 12) - 1);
    this.#attachments.claim(wordAt(bytes, start + commands.REPLY_BUFFERS_AT), reply);
    const call = this.#outbox.takeCall(callId);
    const loss = lossOf(reply);
    if (!call) reply.recycle();
    else if (loss) call.reject(loss);
    else if (wordAt(bytes, body) === 0) call.answer(reply);
    else call.rejectAsThrown(readFailure(reply, call.operation.name));
  }

  #control(command: number, body: Uint8Array): void {
    const word = (index: number): number => {
      if (index * 4 + 4 > body.length) throw truncated();
      return wordAt(viewOf(body), index * 4);
    };
    switch (command) {
      case DEC_STRONG:
        // The peer pays once, when it lets go. If it gets the object again, it opens new lanes.
        this.table.exported(word(0), word(1)).state = undefined;
        return this.table.paid(word(0), word(1), word(2));
      case commands.CREDIT:
        return this.#outbox.credit(word(0), word(1));
      case commands.CANCEL:
        return this.#inbox.cancel(word(0));
      case commands.OBJECT_DIED:
        return this.#objectDied(this.table.imported(word(0), word(1)), body.subarray(8));
      case commands.BUFFER:
        this.#attachments.add(new Uint8Array(body).buffer);
        return;
      case commands.OBJECT:
        return this.#attachments.addObject(body);
      case commands.ROOT:
        if (!this.#opening) throw protocolError('named its root twice');
        if (word(0) !== 0) this.setRoot(this.table.receive(word(0), word(1), word(2)));
        this.#opening.resolve();
        this.#opening = undefined;
        return;
      case commands.CLOSE:
        return this.#peerCloses(readReason(body));
    }
  }

  #objectDied(entry: Import<Route> | undefined, description: Uint8Array): void {
    // The object may have been released meanwhile, or the frame that introduces it may still wait for credit.
    if (!entry) return;
    const reason = readDeath(description, this.layout);
    const proxy = entry.weak?.deref();
    proxy?.markDead(reason);
    this.#outbox.objectDied(entry, reason);
    entry.drop();
    proxy?.announceDeath();
  }

  #peerCloses(reason: Error | undefined): void {
    if (this.#receivedClose && !reason) return;
    this.#receivedClose = !reason;
    if (reason || this.#sentClose) this.end(reason);
    // Until this side closes too, its handlers can answer what the peer has sent.
    else void queuesSettled(this.#inbox, PATIENCE).then(() => this.close());
  }
}

function headerOf(command: number, bodySize: number): Uint8Array {
  const header = new Uint8Array(HEADER_SIZE);
  viewOf(header).setUint32(0, command, true);
  viewOf(header).setUint32(4, bodySize, true);
  return header;
}

function truncated(): Error {
  return protocolError('sent a frame that is too short for its command');
}

/** What the target threw. */
function readFailure(reply: Parcel, subject: string): unknown {
  try {
    if (reply.size > 0) reply.readException();
  } catch (thrown) {
    return thrown;
  }
  return new RemoteError(`${subject} failed, with an error that its peer could not send.`);
}
