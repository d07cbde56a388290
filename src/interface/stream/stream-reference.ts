import type { AbstractBinder } from '../../binder/abstract-binder.js';
import { Method } from '../../method/method.js';
import { StreamLink } from './stream-link.js';
import { StreamProducer } from './stream-producer.js';
import { StreamReader } from './stream-reader.js';
import { isReadOnce } from './stream-source.js';

const READ = /* @__PURE__ */ new Method({ descriptor: 'AsyncIterable' }, 'next', 'stream');

const binders = new WeakMap<object, AbstractBinder>();
const readers = new WeakMap<AbstractBinder, StreamReader>();

/** A stream inside a value starts when it is first read. */
export function streamToBinder(source: object): AbstractBinder {
  const known = binders.get(source);
  // A reader that has not been used is passed on as the binder of its producer.
  if (known && (known instanceof StreamProducer ? !known.ended : (source as StreamReader).untouched))
    return known;
  const producer = new StreamProducer(source, READ);
  // Each reader of an Observable must get all its items, so only a read-once source reuses its producer.
  if (isReadOnce(source)) binders.set(source, producer);
  return producer;
}

export function streamFromBinder(binder: AbstractBinder, asReader?: unknown): object {
  if (binder instanceof StreamProducer && !asReader) return binder.source as object;
  let reader = readers.get(binder);
  if (!reader) {
    // The reader is garbage collected together with `binder`, and releasing that stops the producer.
    reader = new StreamReader(new StreamLink(READ, Promise.resolve(binder)));
    readers.set(binder, reader);
    binders.set(reader, binder);
  }
  return reader;
}
