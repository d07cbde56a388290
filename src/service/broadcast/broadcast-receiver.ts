import { IllegalStateError } from '../../base/errors.js';
import type { Intent } from '../intent/intent.js';
import { type Handling, ResultAccess } from './pending-result.js';

/** Kept out of the class, whose member names belong to its subclasses. */
const turns = new WeakMap<
  BroadcastReceiver,
  { running: Handling | undefined; readonly open: Set<Handling> }
>();

/** A receiver in Android's form: extend it, write `onReceive`, and read and set the result on `this`. */
export abstract class BroadcastReceiver extends ResultAccess {
  /** Called for each broadcast. `context` is the hub. An ordered broadcast waits for the promise that it returns. */
  abstract onReceive(context: unknown, intent: Intent): unknown;

  /** @internal */
  protected get handling(): Handling {
    const { running, open } = turns.get(this) ?? {};
    if (running) return running;
    if (open?.size === 1) return [...open][0]!;
    throw new IllegalStateError(
      open?.size
        ? 'This receiver is handling several broadcasts. Call goAsync() before the first await, and use its result.'
        : 'This receiver is handling no broadcast. Call goAsync() in onReceive(), and use its result.',
    );
  }
}

/** @internal Runs `receive`, during which the methods of `receiver` are about `handling`. */
export async function takeTurn(
  receiver: BroadcastReceiver,
  handling: Handling,
  receive: () => unknown,
): Promise<void> {
  const turn = turns.get(receiver) ?? { running: undefined, open: new Set() };
  turns.set(receiver, turn);
  let outcome: unknown;
  turn.running = handling;
  try {
    outcome = receive();
  } finally {
    turn.running = undefined;
  }
  if (outcome === undefined) return;
  turn.open.add(handling);
  try {
    await Promise.resolve(outcome);
  } finally {
    turn.open.delete(handling);
  }
}
