import type { Message, MessageTarget, Runnable } from '../message/message.js';

/** What a removal or a query asks for. An undefined field matches any value. At most one of `what` and `callback` is given. */
export interface Pattern {
  target: MessageTarget | null;
  what: number | undefined;
  callback: Runnable | null | undefined;
  obj: unknown;
}

// A pattern's shape is the set of fields that it gives, as these bits. `obj` is the first level of a tree, because
// a token usually belongs to one message, which one look-up then finds (`npm run bench -- cancel`).
const OBJ = 1;
const TARGET = 2;
const WHAT = 4;
const CALLBACK = 8;

function matches(message: Message, { target, what, callback, obj }: Pattern): boolean {
  return (
    message.target === target &&
    (what === undefined || message.what === what) &&
    (callback === undefined || message.callback === callback) &&
    (obj === undefined || message.obj === obj)
  );
}

function shapeOf({ what, callback, obj }: Pattern): number {
  return (
    TARGET |
    (what !== undefined ? WHAT : callback !== undefined ? CALLBACK : 0) |
    (obj !== undefined ? OBJ : 0)
  );
}

/** The key for one level of a tree: the value of the first of `fields`, or with no field left, the message itself. */
function keyOf(entry: Pattern, fields: number): unknown {
  if (fields & OBJ) return entry.obj;
  if (fields & TARGET) return entry.target;
  if (fields & WHAT) return entry.what;
  return fields & CALLBACK ? entry.callback : entry;
}

const withoutFirst = (fields: number): number => fields & (fields - 1);

/** Maps each value of one field to the next level. A subtree with one message is stored as that message. */
type Branch = Map<unknown, Branch | Message>;

function insert(message: Message, branch: Branch, fields: number): void {
  const key = keyOf(message, fields);
  let node = branch.get(key);
  if (node === undefined) {
    branch.set(key, message);
    return;
  }
  const rest = withoutFirst(fields);
  if (!(node instanceof Map)) branch.set(key, (node = new Map([[keyOf(node, rest), node]])));
  insert(message, node, rest);
}

/** Returns false if `message` is not where it belongs. */
function remove(message: Message, branch: Branch, fields: number): boolean {
  const key = keyOf(message, fields);
  const node = branch.get(key);
  if (!(node instanceof Map)) return node === message && branch.delete(key);
  const found = remove(message, node, withoutFirst(fields));
  if (node.size === 0) branch.delete(key);
  return found;
}

/** Up to this many messages are searched one by one, so a short queue never pays for a tree. */
const SCAN_LIMIT = 16;

/** The messages to search. */
interface Source {
  readonly size: number;
  forEachMessage(action: (message: Message) => void): void;
}

/**
 * Finds messages in time proportional to the number found. There is a tree for each shape of pattern, built when
 * that shape is first asked for and dropped when no message is left, so a queue that is never searched pays nothing.
 */
export class MessageIndex {
  /** Whether `add` and `delete` have to be called. */
  active = false;
  readonly #source: Source;
  readonly #trees: { root: Branch; shape: number }[] = [];

  constructor(source: Source) {
    this.#source = source;
  }

  add(message: Message): void {
    for (const { root, shape } of this.#trees) insert(message, root, shape);
  }

  delete(message: Message): void {
    // A message that was changed after it was sent is not found in the trees. They are then dropped, or it would leak.
    let intact = this.#source.size > 0;
    for (const { root, shape } of this.#trees) intact &&= remove(message, root, shape);
    if (intact) return;
    this.#trees.length = 0;
    this.active = false;
  }

  /** The messages that match, in no order. The search may stop at `limit`. */
  find(pattern: Pattern, limit: number): Message[] {
    if (this.#source.size <= SCAN_LIMIT) return this.#scan(pattern);
    const shape = shapeOf(pattern);
    let node: Branch | Message | undefined = this.#rootOf(shape);
    for (let fields = shape; fields !== 0 && node instanceof Map; fields = withoutFirst(fields)) {
      node = node.get(keyOf(pattern, fields));
    }
    if (!(node instanceof Map)) return node !== undefined && matches(node, pattern) ? [node] : [];
    const found: Message[] = [];
    for (const message of node.values() as Iterable<Message>) {
      if (matches(message, pattern) && found.push(message) === limit) break;
    }
    return found;
  }

  #scan(pattern: Pattern): Message[] {
    const found: Message[] = [];
    this.#source.forEachMessage((message) => matches(message, pattern) && found.push(message));
    return found;
  }

  #rootOf(shape: number): Branch {
    for (const tree of this.#trees) if (tree.shape === shape) return tree.root;
    const root: Branch = new Map();
    this.#source.forEachMessage((message) => insert(message, root, shape));
    this.#trees.push({ root, shape });
    this.active = true;
    return root;
  }
}
