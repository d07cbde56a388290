import type { Caller } from '../../base/caller.js';
import { DeadObjectError, RemoteError } from '../../base/errors.js';
import { nextTurn, startTimer } from '../../base/timers.js';
import { toError } from '../../base/warning.js';
import { WINDOW } from '../../binder/limits.js';
import { type Operation, PendingCall } from '../../binder/pending-call.js';
import { bundleFormat } from '../../parcel/layout/android-12.js';
import { type IBinder, Parcel } from '../../parcel/parcel.js';
import type { BinderProxy } from '../binder-proxy.js';
import type { Connection } from '../connection.js';
import { HEADER_SIZE, REPLY, type Role, TRANSACT, wordAt } from '../frames.js';
import { protocolError, truncatedFrame } from '../protocol-error.js';
import { Import, ReferenceTable } from '../reference-table.js';
import { type Ending, Session, sessionClosed, type SessionStats } from '../session.js';
import type { Settings } from '../settings.js';
import { waitForQueuedCalls } from '../wait-for-queued-calls.js';
import { CallReceiver, type Executor, type Sequence } from './call-receiver.js';
import { CallSender } from './call-sender.js';
import { IncomingBinders } from './incoming-binders.js';
import type { Nesting } from './nesting.js';
import type { LibbinderSettings } from './options.js';
import { PendingReleases } from './pending-releases.js';
import { PooledConnection } from './pooled-connection.js';
import type { Route } from './route.js';
import type { SessionContext, Translate } from './session-context.js';
import { Throttle } from './throttle.js';
import { refuseUnlistedBinders } from './unlisted-binders.js';
import { DEC_STRONG_SIZE, WireVersion } from './wire-version.js';

/** What the sessions of one client or server are made with. */
export interface LibbinderSetup {
  readonly settings: Settings;
  readonly libbinder: LibbinderSettings;
  readonly nesting: Nesting;
  readonly translate: Translate;
}

/** After one connection has ended, how long the last frames on the others may take to arrive. */
const LAST_FRAMES_TIMEOUT = 200;
/** How long `close` waits for a peer that acknowledges nothing. */
const ACKNOWLEDGEMENT_TIMEOUT = 2000;

/** A session with libbinder, or with any other peer that speaks plain Binder RPC: a pool of connections. */
export class LibbinderSession extends Session {
  readonly #wire: WireVersion;
  readonly #settings: Settings;
  readonly #table: ReferenceTable<Route, Sequence>;
  readonly #connections: PooledConnection[] = [];
  readonly #releases = new PendingReleases(this.#connections);
  readonly #binders: IncomingBinders;
  readonly #sender: CallSender;
  readonly #receiver: CallReceiver;
  readonly #throttle: Throttle;
  #root: IBinder | undefined;
  /** Undefined until `ref()` or `unref()` is called. Until then, each link keeps its own setting. */
  #keepsAlive: boolean | undefined;
  /** Set once one connection has ended, while the others are still read. */
  #firstClose: { reason: Error | undefined; stopTimer(): void } | undefined;
  /** Set while `close` waits for acknowledgements. */
  #stopWaiting: (() => void) | undefined;

  /** `self` takes the calls that the peer makes to the session itself. */
  constructor(role: Role, version: number, caller: Caller, setup: LibbinderSetup, self: Executor) {
    super(caller);
    const { settings, libbinder, nesting, translate } = setup;
    this.#settings = settings;
    this.#wire = new WireVersion(version, {
      objects: 'rpc',
      ...bundleFormat(libbinder.bundleLayout ?? (version >= 2 ? 16 : 13)),
      extended: false,
      stacks: false,
      onStackWithheld: settings.sendStacks ? undefined : (error) => this.warnOfWithheldStack(error),
      refuseUnlistedBinders,
      maxSize: settings.maxTransactionSize,
      maxDepth: settings.maxDepth,
    });
    this.#table = new ReferenceTable(role, settings.maxReferences, {
      sender: () => this.#sender,
      released: (entry) => this.#released(entry),
      // The protocol cannot announce a death. The peer finds out with its next two-way call.
      died: () => {},
    });
    this.#binders = new IncomingBinders(this.#table, this.#releases);
    const context: SessionContext = {
      caller,
      settings,
      translate,
      wire: this.#wire,
      table: this.#table,
      binders: this.#binders,
      releases: this.#releases,
      connections: this.#connections,
      warn: (warning) => this.warn(warning),
    };
    const sender = (this.#sender = new CallSender(context, libbinder.platformVersion));
    const budget = 2 * Math.max(settings.maxUnsentBytes, 16 * WINDOW);
    this.#throttle = new Throttle(budget, () => sender.openCalls > 0 || sender.unsentBytes > 0);
    this.#receiver = new CallReceiver(context, sender, self, nesting, this.#throttle);
  }

  /** The pool, in the order that the connections were added. */
  get connections(): readonly PooledConnection[] {
    return this.#connections;
  }

  /** Adds a connection whose handshake is over. `calling` says whether this side starts the calls on it. */
  add(base: Connection, calling: boolean): void {
    if (this.ended) throw new DeadObjectError('The session ended while its connections were being opened.');
    const connection = new PooledConnection(base, calling, {
      maxBodySize: (command) => this.#wire.maxBodySize(command),
      frame: (...frame) => this.#frame(...frame),
      progressed: () => this.#progressed(connection),
    });
    this.#connections.push(connection);
    if (this.#keepsAlive !== undefined) base.link.keepAlive?.(this.#keepsAlive);
    base.attach({
      receive: (bytes: Uint8Array) => this.#read(connection, bytes),
      closed: (reason) => this.#onLinkClosed(connection, reason),
      drained: () => this.#progressed(connection),
      flush: () => connection.writer.stopBatching(),
    });
    this.#sender.pump();
  }

  /** Calls the peer's session itself. */
  ask<T>(code: number, operation: Operation<T>): Promise<T> {
    const call = new PendingCall(operation);
    const empty = Parcel.withLayout(this.#wire.layout);
    this.#sender.call(undefined, code, empty, call as PendingCall);
    empty.recycle();
    return call.promise;
  }

  override setRoot(root: IBinder | undefined): void {
    this.#root = root;
    super.setRoot(root);
  }

  stats(): SessionStats {
    return {
      exports: this.#table.exportCount,
      imports: this.#table.importCount,
      outgoingCalls: this.#sender.openCalls,
      incomingCalls: this.#receiver.openCalls,
      unsentBytes: this.ended ? 0 : this.#sender.unsentBytes,
    };
  }

  protected keepAlive(alive: boolean): void {
    this.#keepsAlive = alive;
    if (!this.ended) for (const { base } of this.#connections) base.link.keepAlive?.(alive);
  }

  protected beginClose(): void {
    this.keepAlive(true);
    this.#throttle.lift();
    const sent = (): Promise<void> => this.#sender.finish(sessionClosed());
    void sent()
      // A method that closes its own session gets to answer first.
      .then(() => new Promise<void>(nextTurn))
      .then(sent)
      .then(() => this.#endWhenAcknowledged());
  }

  protected async tearDown(reason: Error | undefined): Promise<Ending> {
    const cause = reason ?? sessionClosed();
    this.#binders.end();
    this.#firstClose?.stopTimer();
    this.#stopWaiting?.();
    this.#throttle.lift();
    const proxies = this.#table.proxies();
    if (!reason) this.#releaseAll(proxies);
    for (const { reader, writer, base } of this.#connections) {
      reader.stop();
      if (!base.over) writer.flush();
      writer.stop();
    }
    for (const { base } of this.#connections) base.close(reason);

    for (const proxy of proxies) proxy.markDead(cause);
    const unsent = this.#sender.end(cause);
    const unread = this.#receiver.end(cause);
    this.#table.clear();
    const gone = this.#connections.map(({ base }) => base.gone());
    await Promise.all([waitForQueuedCalls(this.#throttle, 0), ...gone]);
    return { proxies, reason: reason ?? unsent ?? unread };
  }

  get #tableIsEmpty(): boolean {
    return this.#table.exportCount + this.#table.importCount === 0;
  }

  #read(connection: PooledConnection, bytes: Uint8Array): void {
    try {
      connection.reader.push(bytes);
      this.#throttle.afterRead(connection);
    } catch (error) {
      this.end(toError(error));
    }
  }

  #frame(connection: PooledConnection, bytes: DataView, start: number, end: number, owned: boolean): void {
    const command = wordAt(bytes, start);
    const body = start + HEADER_SIZE;
    if (command === TRANSACT) this.#receiver.receive(connection, bytes, start, end, owned);
    else if (command === REPLY) this.#sender.reply(connection, bytes, start, end, owned);
    else if (end - body < DEC_STRONG_SIZE) throw truncatedFrame();
    else this.#releasedByPeer(wordAt(bytes, body), wordAt(bytes, body + 4), wordAt(bytes, body + 8));
  }

  #releasedByPeer(owner: number, id: number, amount: number): void {
    if (amount === 0) return;
    const target = this.#table.imported(owner, id);
    this.#table.releasedByPeer(owner, id, amount);
    if (target) this.#sender.releasedByPeer(target);
    if (this.#stopWaiting) this.#endWhenAcknowledged();
    this.#closeIfUnused();
  }

  #released(entry: Import<Route>): void {
    this.#sender.forget(entry);
    this.#releases.add(entry, entry.received);
    this.#closeIfUnused();
  }

  /** As in libbinder, a session ends with its last reference. */
  #closeIfUnused(): void {
    if (!this.#tableIsEmpty) return;
    nextTurn(() => {
      if (this.#tableIsEmpty && this.#connections.every(({ stack }) => stack.length === 0)) void this.close();
    });
  }

  /** Releases each of the peer's objects, as a libbinder program does at its end. The root is freed with the session. */
  #releaseAll(proxies: readonly BinderProxy[]): void {
    for (const proxy of proxies) {
      const entry = proxy.entry as Import;
      if (proxy !== this.#root && entry.sent === 0) this.#releases.add(entry, entry.received);
    }
    this.#releases.flush();
  }

  #progressed({ writer }: PooledConnection): void {
    if (this.ended) return;
    if (writer.backlog > 2 * (this.#settings.maxUnsentBytes + WINDOW)) {
      this.end(protocolError('does not read what it is sent'));
      return;
    }
    this.#releases.flush();
    this.#sender.wakeWaiters();
  }

  /** libbinder stops reading all connections when one ends, so it must have taken the one-way calls by then. */
  #endWhenAcknowledged(): void {
    this.#stopWaiting?.();
    if (this.ended) return;
    if (this.#sender.acknowledged) {
      this.end();
      return;
    }
    this.#stopWaiting = startTimer(() => {
      const text = `The peer acknowledged nothing for ${ACKNOWLEDGEMENT_TIMEOUT} ms, so the session was closed with one-way calls that it may not run.`;
      this.warn(new RemoteError(text, { code: 'TIMED_OUT' }));
      this.end();
    }, ACKNOWLEDGEMENT_TIMEOUT);
  }

  /** The session ends with any of its connections, but what the peer has sent on the others is read first. */
  #onLinkClosed({ reader }: PooledConnection, cause: Error | undefined): void {
    if (this.ended) return;
    const where = reader.midFrame ? ' in the middle of a frame' : '';
    const reason = cause ?? new DeadObjectError(`The peer closed the connection${where}.`);
    const end = (): void => {
      const { outgoingCalls, unsentBytes } = this.stats();
      const done = (this.closed || this.#tableIsEmpty) && outgoingCalls + unsentBytes === 0;
      this.end(done && !where ? undefined : (this.#firstClose?.reason ?? reason));
    };
    if (this.#connections.every(({ base }) => base.over)) {
      end();
    } else if (!this.#firstClose) {
      this.#firstClose = { reason, stopTimer: startTimer(() => nextTurn(end), LAST_FRAMES_TIMEOUT) };
      this.#throttle.lift();
      void this.#sender.finish(reason);
    }
  }
}
