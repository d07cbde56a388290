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
  if (known instanceof StreamProducer ? !known.over : known && (source as StreamReader).untouched)
    return known!;
  const producer = new StreamProducer(source, READ);
  // Two readers of an Observable must each get all its items, so only a source that is used up has one identity.
  if (isReadOnce(source)) binders.set(source, producer);
  return producer;
}

export function streamFromBinder(binder: AbstractBinder): object {
  if (binder instanceof StreamProducer) return binder.source as object;
  let reader = readers.get(binder);
  if (!reader) {
    // It is collected together with its proxy, whose release stops the producer.
    reader = new StreamReader(new StreamLink(READ, Promise.resolve(binder)));
    readers.set(binder, reader);
    binders.set(reader, binder);
  }
  return reader;
}
