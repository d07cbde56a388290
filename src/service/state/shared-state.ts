import { type Draft, enableMapSet, Immer, isDraftable, nothing } from 'immer';
import { isInstance } from '../../base/builtins.js';
import { checkRange, mismatch } from '../../base/checks.js';
import { DeadObjectError, IllegalArgumentError, IllegalStateError } from '../../base/errors.js';
import type { WaitOptions } from '../../base/wait.js';
import type { Binder } from '../../binder/binder.js';
import type { StubOptions } from '../../interface/served-interface.js';
import { weigh } from '../weigh.js';
import { Feed, IState, type Push } from './state-feed.js';
import { restoringMemory } from './state-freeze.js';
import { takeIn } from './state-intake.js';
import { diff } from './state-patch.js';
import { StateReplica, type StateSource } from './state-replica.js';
import { StateView } from './state-view.js';

/** How a `SharedState` serves its replicas. */
export interface SharedStateOptions {
  /** How many bytes of patches may wait for one replica. Past that, it gets a fresh snapshot instead. Default 1 MiB. */
  maxBacklogBytes?: number | undefined;
  /** Asked before a caller may replicate the state, as for any stub. Default: anyone may. */
  authorize?: StubOptions['authorize'];
}

const LONGEST_CASCADE = 10_000;

/** The result of `work`. If that fails because `state` could not reach a replica, the error has the path in it. */
function locating<Result>(state: unknown, work: () => Result): Result {
  try {
    return work();
  } catch (cause) {
    if (isInstance(cause, TypeError) && cause.message.includes('revoked')) {
      throw new IllegalArgumentError(
        'The recipe left a draft of a recipe that has ended, or left a draft where immer does not look: in a frozen object, in an instance of a class, as the key of a Map, or under the key undefined. Put a copy there.',
        { cause },
      );
    }
    weigh(state, 'state');
    throw cause;
  }
}

/** A state that this process owns and changes, and of which others keep replicas. */
export class SharedState<State> extends StateView<State> {
  /** Its own, so that what the application sets for immer has no effect here, nor the other way round. */
  readonly #immer = new Immer({ autoFreeze: true });
  readonly #feeds = new Set<Feed>();
  readonly #binder: Binder;
  readonly #maxBacklogBytes: number;
  #updating = false;
  #closed = false;

  /** Takes over and freezes the plain data in `initial`, and copies the rest. It may hold whatever can cross as a copy. */
  constructor(initial: State, { maxBacklogBytes = 1024 * 1024, authorize }: SharedStateOptions = {}) {
    const { state, freeze } = locating(initial, () => takeIn(initial));
    weigh(state, 'state');
    super(state);
    enableMapSet();
    this.#maxBacklogBytes = checkRange(maxBacklogBytes, 0, Number.MAX_SAFE_INTEGER, 'maxBacklogBytes');
    freeze();
    this.#binder = IState.stub({ follow: (push) => this.#follow(push) }, { authorize });
  }

  /**
   * Resolves to a replica, once that has its first snapshot. Given a function or a binding, the replica finds its
   * owner again after each death, until it or its source is closed, or the function fails for another reason
   * than the owner's absence.
   */
  static replicate<State = unknown>(
    source: StateSource,
    options?: WaitOptions,
  ): Promise<StateReplica<State>> {
    return StateReplica.open(source, options);
  }

  /**
   * Runs `recipe`, which changes its draft or returns the new state, and gives the result. If the recipe throws, or
   * leaves a value that cannot cross, this throws and nothing has changed.
   */
  update(recipe: (draft: Draft<State>) => State | Draft<State> | void): State {
    if (typeof recipe !== 'function') throw mismatch('The argument of update()', 'a function', recipe);
    this.#checkUpdate();
    const before = this.getSnapshot();
    const change = this.#change(before, recipe);
    if (!change) return before;
    const { after, patch, bytes } = change;
    for (const feed of this.#feeds) feed.add(patch, bytes);
    this.publish(after);
    return after;
  }

  /** The binder for `replicate`. It is a stub, so `mergeStubs` can serve it beside the owner's own interface. */
  getBinder(): Binder {
    return this.#binder;
  }

  /** The number of replicas that follow this state. */
  getReplicaCount(): number {
    return this.#feeds.size;
  }

  /** Refuses further updates and replicas. The present replicas get every change so far, and are then disconnected. */
  close(): void {
    this.#closed = true;
    for (const feed of this.#feeds) feed.end();
    this.#feeds.clear();
  }

  #checkUpdate(): void {
    if (this.#closed) throw new IllegalStateError('This SharedState is closed, and cannot be updated.');
    if (this.#updating)
      throw new IllegalStateError(
        'update() was called inside a recipe. Change the draft of that recipe instead.',
      );
    if (this.cascade > LONGEST_CASCADE) {
      throw new IllegalStateError(
        `Listeners have answered one update with ${LONGEST_CASCADE} more. Does each of them cause another?`,
      );
    }
  }

  /** The frozen state that `recipe` makes, with its patch, or undefined if it changes nothing. */
  #change(before: State, recipe: (draft: Draft<State>) => unknown) {
    this.#updating = true;
    try {
      return restoringMemory((findWritten) => {
        const result = this.#produce(before, recipe);
        const written = findWritten();
        if (Object.is(before, result) && written.size === 0) return undefined;
        return locating(result, () => {
          const { state: after, dense, freeze } = takeIn(result, before, written);
          const patch = diff(before, after, dense);
          const bytes = weigh(patch, 'The patch');
          freeze();
          return { after, patch, bytes };
        });
      });
    } finally {
      this.#updating = false;
    }
  }

  #produce(before: State, recipe: (draft: Draft<State>) => unknown): State {
    const run = (draft: Draft<State>): undefined => {
      const result = recipe(draft);
      if (!isInstance(result, Promise)) return result as undefined;
      // It will fail when it next touches the draft, for the reason that is thrown here.
      result.catch(() => {});
      throw new IllegalArgumentError('A recipe cannot be async. Await first, and then call update().');
    };
    if (!isDraftable(before)) {
      const result: unknown = run(before as Draft<State>);
      return (result === undefined ? before : result === nothing ? undefined : result) as State;
    }
    // immer must not freeze what the recipe has borrowed, and does not inside another `produce`. Turning `autoFreeze`
    // off instead makes it miss some of the drafts that a recipe has put into new objects.
    let after = before;
    this.#immer.produce({}, () => void (after = this.#immer.produce(before, run)));
    return after;
  }

  #follow(push: Push | undefined): Feed {
    if (this.#closed) throw new DeadObjectError('The SharedState was closed by its owner.');
    const feed = new Feed(this.getSnapshot, this.#maxBacklogBytes, () => this.#feeds.delete(feed), push);
    this.#feeds.add(feed);
    return feed;
  }
}
