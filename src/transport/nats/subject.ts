import { describe } from '../../base/describe.js';
import { IllegalArgumentError } from '../../base/errors.js';

/** The server disconnects on a protocol line of more than 4,096 bytes, and one line holds two names. */
const LONGEST_NAME = 1024;

/** Why `name` cannot be a subject or a queue group, as the end of a sentence. Undefined if it can. */
export function problemWithName(name: string): string | undefined {
  if (Buffer.byteLength(name) > LONGEST_NAME) return `is longer than ${LONGEST_NAME} bytes`;
  if (/[\s\p{Cc}\p{Cs}]/u.test(name)) return 'holds white space, a control character or half a character';
  const tokens = name.split('.');
  if (tokens.includes('')) return 'has an empty token';
  return tokens.includes('*') || tokens.includes('>') ? 'has a wildcard' : undefined;
}

/** Returns `name`, or throws if NATS would not take it as one literal name. `role` says what it is for. */
export function checkName(name: unknown, role: string, advice = ''): string {
  const problem = typeof name === 'string' ? problemWithName(name) : 'is not a string';
  if (problem) throw new IllegalArgumentError(`The ${role} ${describe(name)} ${problem}.${advice}`);
  return name as string;
}

/** Checks a literal subject, or builds one with an escaped token for each text in a list. */
export function toSubject(subject: string | readonly string[]): string {
  if (Array.isArray(subject)) return checkName(subject.map(toToken).join('.'), 'subject');
  return checkName(subject, 'subject', " Give a list for tokens of any text: ['users', name].");
}

/** Escapes `text` so that different texts give different tokens, and no token has a special meaning to the server. */
function toToken(text: unknown): string {
  if (typeof text !== 'string') {
    throw new IllegalArgumentError(`A token of a subject must be a string, not ${describe(text)}.`);
  }
  return text.replace(/[^\w-]/gu, escapeCharacter) || '%';
}

function escapeCharacter(character: string): string {
  // Half a surrogate pair has no UTF-8 of its own.
  if (/\p{Cs}/u.test(character)) return `%u${character.charCodeAt(0).toString(16).toUpperCase()}`;
  return Buffer.from(character).toString('hex').toUpperCase().replace(/../g, '%$&');
}
