import { Message, type MessageTarget, type Runnable } from '../message/message.js';
import { precedes } from './message-heap.js';

/** The most messages that a dump lists. */
const DUMP_LINES = 1000;

function formatTime(milliseconds: number): string {
  return `${Math.round(milliseconds)} ms`;
}

/** A barrier's token and age, and the stack that raised it. */
export function describeBarrier(barrier: Message, now: number): string {
  const place = (barrier.obj as Error).stack?.replace(/^Error.*\n/, '');
  return `Sync barrier ${barrier.arg1}, age ${formatTime(now - barrier.when)}, raised\n${place}`;
}

function describeMessage(message: Message, now: number): string {
  const { when, delay } = message;
  const due = when > now ? `due in ${formatTime(when - now)}` : 'due';
  const age = now - when + delay;
  // The age of a message that is never due is not known.
  return `Message ${message.toString()}, age ${age > -1 ? formatTime(age) : 'unknown'}, ${due}`;
}

/** A line for each entry, in the queue's order, and one with the totals. */
export function describeEntries(entries: Message[], now: number): string {
  const lines = entries
    .sort((a, b) => (precedes(a, b) ? -1 : 1))
    // Barriers are always shown, since a forgotten barrier is the usual reason to read a dump.
    .filter((entry, index) => index < DUMP_LINES || !entry.target)
    .map((entry) => (entry.target ? describeMessage : describeBarrier)(entry, now));
  return [...lines, `(${lines.length} of ${entries.length} pending)`].join('\n');
}

/** The text of the warning for a dispatch that took too long. `kind` is the message's callback, or else its `what`. */
export function describeSlowDispatch(
  target: MessageTarget | null,
  kind: Runnable | number,
  took: number,
): string {
  // The slow message is recycled by now, so a new one is described. `obtain` takes either a `what` or a callback.
  const sample = Message.obtain(target, kind as number);
  return `Slow dispatch: ${sample.toString()} took ${formatTime(took)}. Split the work, or move it to a worker.`;
}
