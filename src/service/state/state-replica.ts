import { runInContext } from '../../base/async-context.js';
import { DeadObjectError } from '../../base/errors.js';
import { guarded } from '../../base/guarded.js';
import { startTimer } from '../../base/timers.js';
import { waitFor, type WaitOptions } from '../../base/wait.js';
import { toError, warn } from '../../base/warning.js';
import { findBinder, requireBinder } from '../../binder/senders.js';
import type { IBinder } from '../../parcel/parcel.js';
import { ClosedError } from '../closed-error.js';
import { type Change, IState } from './state-feed.js';
import { freezeAll } from './state-freeze.js';
import { applyPatch, type Patch } from './state-patch.js';
import { reuse } from './state-reuse.js';
import { StateView } from './state-view.js';

/** Where a replica finds its owner: a binder, or a function or binding that is asked again after each death. */
export type StateSource =
  | IBinder
  | {
      /** The owner's binder. */
      getBinder(): IBinder;
    }
  | ((options: { signal: AbortSignal }) => IBinder | Promise<IBinder>);

const FIRST_PAUSE = 25;
const LONGEST_PAUSE = 2000;
/** How `connect` fails while a server is away. */
const ABSENT = new Set<unknown>(['ENOENT', 'ECONNREFUSED', 'ECONNRESET']);

const codeOf = (error: unknown): unknown => (Object(error) as { code?: unknown }).code;

/** The function that finds the owner again, unless `source` is one binder for good. */
function finderOf(source: StateSource): ((options: { signal: AbortSignal }) => unknown) | undefined {
  if (typeof source === 'function') return source;
  const follower = findBinder(source) as { connected?(options: WaitOptions): unknown } | undefined;
  return typeof follower?.connected === 'function' ? (options) => follower.connected!(options) : undefined;
}

/** An address with no one at it is a mistake at first, and a restart once it has had an owner. */
function mayComeBack(error: Error, hadOwner: boolean): boolean {
  if (!(error instanceof DeadObjectError)) return hadOwner && ABSENT.has(codeOf(error));
  return !(error instanceof ClosedError) && codeOf(error.cause) !== 'BINDING_ENDED';
}

/** A read-only copy of a `SharedState`, which follows its owner. `SharedState.replicate` makes it. */
export class StateReplica<State> extends StateView<State> {
  readonly #closing = new AbortController();
  #connected = false;
  /** Who waits for the first snapshot, until it has come. */
  #opening: { resolve(): void; reject(error: unknown): void } | undefined;

  /** @internal */
  static open<State>(source: StateSource, options?: WaitOptions): Promise<StateReplica<State>> {
    return waitFor(options, 'SharedState.replicate()', (resolve, reject) => {
      const replica = new StateReplica<State>(undefined as State);
      replica.#opening = { resolve: () => resolve(replica), reject };
      void replica.#run(source);
      return () => replica.close();
    });
  }

  /** Whether it follows an owner now. If not, its snapshot is the last that it had. */
  get connected(): boolean {
    return this.#connected;
  }

  /** Stops following the owner. The last snapshot can still be read. */
  close(): void {
    this.#connected = false;
    this.#closing.abort();
  }

  async #run(source: StateSource): Promise<void> {
    const { signal } = this.#closing;
    const find = finderOf(source);
    for (let pause = 0; !signal.aborted; pause = Math.min(pause * 2 || FIRST_PAUSE, LONGEST_PAUSE)) {
      try {
        if (pause > 0) await waitFor<void>({ signal }, 'A pause', (resolve) => startTimer(resolve, pause));
        const binder = requireBinder(find ? await find({ signal }) : source, 'SharedState.replicate()');
        await this.#follow(binder, () => (pause = 0));
        throw new DeadObjectError('The SharedState was closed by its owner.');
      } catch (thrown) {
        if (signal.aborted) return;
        const error = toError(thrown);
        const final = !find || !mayComeBack(error, !this.#opening);
        runInContext(undefined, () => this.#lost(error, final));
        if (final) return;
      }
    }
  }

  /** Applies the changes of one owner in order, whether they are fetched or pushed, until its stream ends. */
  async #follow(binder: IBinder, onFetched: () => void): Promise<void> {
    const { signal } = this.#closing;
    const early = new Map<number, Patch[]>();
    let applied = 0;
    let following = true;
    const apply = (change: Change): void => {
      applied++;
      if (following && !signal.aborted) runInContext(undefined, () => this.#apply(change));
    };
    const applyPushed = (): void => {
      for (let patches; (patches = early.get(applied));) {
        early.delete(applied);
        patches.forEach(apply);
      }
    };
    const push = (index: number, patches: Patch[]): void => {
      early.set(index, patches);
      applyPushed();
    };
    try {
      for await (const change of IState.asInterface(binder, { signal }).follow(push)) {
        onFetched();
        apply(change);
        applyPushed();
      }
    } finally {
      following = false;
    }
  }

  #apply(change: Change): void {
    const before = this.getSnapshot();
    const after = change[0] === 'snapshot' ? freezeAll(reuse(before, change[1])) : applyPatch(before, change);
    const returned = !this.#connected && !this.#opening;
    this.#connected = true;
    this.#opening?.resolve();
    this.#opening = undefined;
    this.publish(after as State);
    if (returned) guarded(this, () => this.emit('connected'));
  }

  #lost(error: Error, final: boolean): void {
    if (this.#opening) {
      if (final) this.#opening.reject(error);
      return;
    }
    const wasConnected = this.#connected;
    this.#connected = false;
    if (wasConnected) guarded(this, () => this.emit('disconnected', error));
    // A death, or the end of a binding, is in the order of things.
    if (final && !(error instanceof DeadObjectError) && codeOf(error) !== 'BINDING_ENDED')
      warn(this, new Error(`A replica no longer follows its owner: ${error.message}`, { cause: error }));
  }
}
