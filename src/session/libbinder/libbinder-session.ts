import type { Caller } from '../../base/caller.js';
import { DeadObjectError, RemoteError } from '../../base/errors.js';
import { nextTurn, startTimer } from '../../base/timers.js';
import { toError } from '../../base/warning.js';
import { WINDOW } from '../../binder/limits.js';
import { type Operation, PendingCall } from '../../binder/pending-call.js';
import { type IBinder, Parcel } from '../../parcel/parcel.js';
import type { BinderProxy } from '../binder-proxy.js';
import type { Connection } from '../connection.js';
import { HEADER_SIZE, REPLY, type Role, TRANSACT, wordAt } from '../frames.js';
import { protocolError } from '../protocol-error.js';
import { queuesSettled } from '../queues-settled.js';
import { type Entry, Import, ReferenceTable } from '../reference-table.js';
import { type Ending, Session, type SessionStats } from '../session.js';
import type { Settings } from '../settings.js';
import { CallReceiver, type Executor, type Sequence } from './call-receiver.js';
import { CallSender } from './call-sender.js';
import type { Nesting } from './nesting.js';
import { Incoming } from './open-calls.js';
import type { LibbinderSettings } from './options.js';
import { PendingReleases } from './pending-releases.js';
import { PooledConnection } from './pooled-connection.js';
import type { Route } from './route.js';
import type { SessionParts, Translate } from './session-parts.js';
import { Throttle } from './throttle.js';
import { DEC_STRONG_SIZE, truncated, WireVersion } from './wire-version.js';

/** What the sessions of one client or server are made with. */
export interface LibbinderSetup {
  readonly settings: Settings;
  readonly libbinder: LibbinderSettings;
  readonly nesting: Nesting;
  readonly translate: Translate;
}

/** Vendor, system and VINTF. */
const STABILITIES = [3, 12, 63];
/** After one connection has ended, how long the last frames on the others may take to arrive. */
const LAST_FRAMES = 200;
/** How long `close` waits for a peer that acknowledges nothing. */
const ACKNOWLEDGEMENT_PATIENCE = 2000;

/** A session with libbinder, or with any other peer that speaks plain Binder RPC: a pool of connections. */
export class LibbinderSession extends Session implements SessionParts {
  readonly dialect: WireVersion;
  readonly settings: Settings;
  readonly table: ReferenceTable<Route, Sequence>;
  readonly translate: Translate;
  readonly strands: PooledConnection[] = [];
  readonly payments = new PendingReleases(this.strands);
  readonly #outbox: CallSender;
  readonly #inbox: CallReceiver;
  readonly #throttle: Throttle;
  #root: IBinder | undefined;
  /** Until this is set, each link does as its maker has told it. */
  #keepsAlive: boolean | undefined;
  /** Set once a connection has ended. */
  #breaking: { reason: Error | undefined; stopTimer(): void } | undefined;
  /** Set while `close` waits for acknowledgements. */
  #stopWaiting: (() => void) | undefined;

  /** `self` takes the calls that the peer makes to the session itself. */
  constructor(role: Role, version: number, caller: Caller, setup: LibbinderSetup, self: Executor) {
    super(caller);
    const { settings, libbinder, nesting } = setup;
    this.settings = settings;
    this.translate = setup.translate;
    this.dialect = new WireVersion(version, {
      objects: 'rpc',
      bundles: libbinder.bundleLayout ?? (version >= 2 ? 16 : 13),
      extended: false,
      stacks: false,
      onStackWithheld: settings.sendStacks ? undefined : (error) => this.warnOfWithheldStack(error),
      maxSize: settings.maxTransactionSize,
      maxDepth: settings.maxDepth,
    });
    const outbox = (this.#outbox = new CallSender(this, libbinder.platformVersion));
    const budget = 2 * Math.max(settings.maxUnsentBytes, 16 * WINDOW);
    this.#throttle = new Throttle(budget, () => outbox.openCalls > 0 || outbox.unsentBytes > 0);
    this.#inbox = new CallReceiver(this, self, nesting, this.#throttle);
    this.table = new ReferenceTable(role, settings.maxReferences, {
      carrier: outbox,
      released: (entry) => this.#released(entry),
      // The protocol cannot announce it. The peer finds out with its next two-way call.
      died: () => {},
    });
  }

  /** Adds a connection whose handshake is over. `calling` says whether this side starts the calls on it. */
  add(connection: Connection, calling: boolean): void {
    if (this.ended) throw new DeadObjectError('The session ended while its connections were being opened.');
    const strand = new PooledConnection(connection, calling, {
      maxBodySize: (command) => this.dialect.maxBodySize(command),
      frame: (...frame) => this.#frame(...frame),
      progressed: () => this.#progressed(strand),
    });
    this.strands.push(strand);
    if (this.#keepsAlive !== undefined) connection.link.keepAlive?.(this.#keepsAlive);
    connection.attach({
      receive: (bytes: Uint8Array) => this.#read(strand, bytes),
      closed: (reason) => this.#linkClosed(strand, reason),
      drained: () => this.#progressed(strand),
      flush: () => strand.writer.stopBatching(),
    });
    this.#outbox.pump();
  }

  /** Calls the peer's session itself. */
  ask<T>(code: number, operation: Operation<T>): Promise<T> {
    const call = new PendingCall(operation);
    const empty = Parcel.withLayout(this.dialect.layout);
    this.#outbox.call(undefined, code, empty, call as PendingCall);
    empty.recycle();
    return call.promise;
  }

  override setRoot(root: IBinder | undefined): void {
    this.#root = root;
    super.setRoot(root);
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

  receive(owner: number, id: number, stability: number): IBinder {
    // Below wire version 2 this is asked when a parcel is read, which may be late.
    if (this.ended) throw new DeadObjectError('Its session has ended.');
    if (!STABILITIES.includes(stability))
      throw protocolError(`sent a binder of the unknown stability ${stability}`);
    return this.reserve(owner, id)?.() ?? this.table.receive(owner, id, stability);
  }

  reserve(owner: number, id: number): (() => IBinder) | undefined {
    const entry = this.table.findExported(owner, id);
    if (!entry) return undefined;
    return () => {
      this.payments.owe(entry, 1);
      return entry.binder;
    };
  }

  advance(strand: PooledConnection): void {
    const { top } = strand;
    if (top instanceof Incoming) {
      if (top.sendsOneways) this.#outbox.pump();
      if (top.nested.first) {
        this.#outbox.write(top.nested.first, strand);
      } else if (top.writeReply) {
        strand.stack.pop();
        top.writeReply();
      }
    }
    this.#outbox.pump();
  }

  written(strand: PooledConnection, binders: readonly Entry[]): void {
    for (const entry of binders) if (entry instanceof Import) (entry as Import<Route>).state?.named();
    strand.writer.commit();
  }

  protected keepAlive(alive: boolean): void {
    this.#keepsAlive = alive;
    if (!this.ended) for (const { connection } of this.strands) connection.link.keepAlive?.(alive);
  }

  protected beginClose(): void {
    this.keepAlive(true);
    this.#throttle.lift();
    const sent = (): Promise<void> => this.#outbox.finish(new DeadObjectError('The session was closed.'));
    void sent()
      // A method that closes its own session gets to answer first.
      .then(() => new Promise<void>(nextTurn))
      .then(sent)
      .then(() => this.#endWhenAcknowledged());
  }

  protected async tearDown(reason: Error | undefined): Promise<Ending> {
    const cause = reason ?? new DeadObjectError('The session was closed.');
    this.#breaking?.stopTimer();
    this.#stopWaiting?.();
    this.#throttle.lift();
    const proxies = this.table.proxies();
    if (!reason) this.#payForAll(proxies);
    for (const { reader, writer, connection } of this.strands) {
      reader.stop();
      if (!connection.over) writer.flush();
      writer.stop();
    }
    for (const { connection } of this.strands) connection.close(reason);

    for (const proxy of proxies) proxy.markDead(cause);
    const unsent = this.#outbox.end(cause);
    const unread = this.#inbox.end(cause);
    this.table.clear();
    const gone = this.strands.map(({ connection }) => connection.gone());
    await Promise.all([queuesSettled(this.#throttle, 0), ...gone]);
    return { proxies, reason: reason ?? unsent ?? unread };
  }

  get #tableIsEmpty(): boolean {
    return this.table.exportCount + this.table.importCount === 0;
  }

  #read(strand: PooledConnection, bytes: Uint8Array): void {
    try {
      strand.reader.push(bytes);
      this.#throttle.afterRead(strand);
    } catch (error) {
      this.end(toError(error));
    }
  }

  #frame(strand: PooledConnection, bytes: DataView, start: number, end: number, owned: boolean): void {
    const command = wordAt(bytes, start);
    const body = start + HEADER_SIZE;
    if (command === TRANSACT) this.#inbox.arrive(strand, bytes, start, end, owned);
    else if (command === REPLY) this.#outbox.reply(strand, bytes, start, end, owned);
    else if (end - body < DEC_STRONG_SIZE) throw truncated();
    else this.#paid(wordAt(bytes, body), wordAt(bytes, body + 4), wordAt(bytes, body + 8));
  }

  #paid(owner: number, id: number, amount: number): void {
    if (amount === 0) return;
    const target = this.table.imported(owner, id);
    this.table.paid(owner, id, amount);
    if (target) this.#outbox.paid(target);
    if (this.#stopWaiting) this.#endWhenAcknowledged();
    this.#closeIfUnused();
  }

  #released(entry: Import<Route>): void {
    this.#outbox.forget(entry);
    this.payments.owe(entry, entry.received);
    this.#closeIfUnused();
  }

  /** As in libbinder, a session ends with its last reference. */
  #closeIfUnused(): void {
    if (!this.#tableIsEmpty) return;
    nextTurn(() => {
      if (this.#tableIsEmpty && this.strands.every(({ stack }) => stack.length === 0)) void this.close();
    });
  }

  /** Lets the peer free its objects one by one, as a libbinder program that ends does. The root goes with the session. */
  #payForAll(proxies: readonly BinderProxy[]): void {
    for (const proxy of proxies) {
      const entry = proxy.entry as Import;
      if (proxy !== this.#root && entry.sent === 0) this.payments.owe(entry, entry.received);
    }
    this.payments.pay();
  }

  #progressed({ writer }: PooledConnection): void {
    if (this.ended) return;
    if (writer.backlog > 2 * (this.settings.maxUnsentBytes + WINDOW)) {
      this.end(protocolError('does not read what it is sent'));
      return;
    }
    this.payments.pay();
    this.#outbox.progressed();
  }

  /** libbinder stops reading all connections when one ends, so it must have taken the one-way calls by then. */
  #endWhenAcknowledged(): void {
    this.#stopWaiting?.();
    if (this.ended) return;
    if (this.#outbox.acknowledged) {
      this.end();
      return;
    }
    this.#stopWaiting = startTimer(() => {
      const text = `The peer acknowledged nothing for ${ACKNOWLEDGEMENT_PATIENCE} ms, so the session was closed with one-way calls that it may not run.`;
      this.warn(new RemoteError(text, { code: 'TIMED_OUT' }));
      this.end();
    }, ACKNOWLEDGEMENT_PATIENCE);
  }

  /** One connection's end is the session's, but what the peer has sent on the others is read first. */
  #linkClosed({ reader }: PooledConnection, cause: Error | undefined): void {
    if (this.ended) return;
    const where = reader.midFrame ? ' in the middle of a frame' : '';
    const reason = cause ?? new DeadObjectError(`The peer closed the connection${where}.`);
    const end = (): void => {
      const { outgoingCalls, unsentBytes } = this.stats();
      const done = (this.closed || this.#tableIsEmpty) && outgoingCalls + unsentBytes === 0;
      this.end(done && !where ? undefined : (this.#breaking?.reason ?? reason));
    };
    if (this.strands.every(({ connection }) => connection.over)) {
      end();
    } else if (!this.#breaking) {
      this.#breaking = { reason, stopTimer: startTimer(() => nextTurn(end), LAST_FRAMES) };
      this.#throttle.lift();
      void this.#outbox.finish(reason);
    }
  }
}
