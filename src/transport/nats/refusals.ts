// Parses the server's -ERR lines. The client extracts the subject from only some, and does not unescape it.
import { QueueFullError, SecurityError } from '../../base/errors.js';

/** What the server has refused. After `longLine`, and after most of `other`, it closes the connection. */
export type Refusal =
  | { readonly kind: 'publish'; readonly subject: string }
  | { readonly kind: 'subscribe'; readonly subject: string; readonly queue: string | undefined }
  | { readonly kind: 'revoked'; readonly id: number }
  | { readonly kind: 'reply' | 'subscriptionLimit' | 'longLine' | 'other' };

const VIOLATION =
  /^Permissions Violation for (Publish to|Publish with Reply of|Subscription to) "(\S+)"(?: using queue "(\S+)")?(?: \(sid "?(\d+))?/i;

export function parseRefusal({ message }: Error): Refusal {
  const [, operation, subject, queue, id] = VIOLATION.exec(message) ?? [];
  if (subject === undefined) {
    if (/maximum subscriptions/i.test(message)) return { kind: 'subscriptionLimit' };
    return { kind: /maximum control line/i.test(message) ? 'longLine' : 'other' };
  }
  if (operation === 'Publish to') return { kind: 'publish', subject: unquote(subject) };
  if (operation !== 'Subscription to') return { kind: 'reply' };
  if (id !== undefined) return { kind: 'revoked', id: Number(id) };
  return { kind: 'subscribe', subject: unquote(subject), queue: queue && unquote(queue) };
}

/** Undoes Go's `%q`, for a name without control characters. */
function unquote(name: string): string {
  return name.replace(/\\(u[\da-f]{4}|U[\da-f]{8}|.)/g, (_, escape: string) =>
    escape.length === 1 ? escape : String.fromCodePoint(parseInt(escape.slice(1), 16)),
  );
}

/** The error for a subject that the server's permissions forbid. */
export function permissionError(cause: Error): SecurityError {
  return new SecurityError(`The NATS server refused: ${cause.message}`, { cause });
}

/** The error for a subscription that the server has no room for. */
export function tooManySubscriptions(subject: string): QueueFullError {
  return new QueueFullError(
    `The NATS server refused the subscription to ${subject}: maximum subscriptions exceeded. ` +
      'Close another subscription of this connection, or raise max_subscriptions on the server.',
  );
}
