import type { WaitOptions } from '../base/wait.js';
import type { AbstractBinder } from '../binder/abstract-binder.js';
import type { Member } from '../method/facade.js';
import type { Method } from '../method/method.js';
import { callMethod, sendMethod } from './outgoing.js';
import { StreamLink } from './stream/stream-link.js';
import { openStream, StreamReader } from './stream/stream-reader.js';

/** The function by which a proxy calls `method`. */
export function proxyMember(
  binder: AbstractBinder,
  method: Method,
  options: WaitOptions | undefined,
  code = method.code,
): Member {
  if (method.kind === 'oneway') return (...args) => sendMethod(binder, method, args, code);
  if (method.kind === 'stream') return (...args) => openStream(binder, method, args, options, code);
  return (...args) => callMethod(binder, method, args, options, code);
}

/** A member that sends nothing and fails: a one-way method throws, and a call or a stream rejects. */
export function failingMember(method: Method, createError: () => Error): Member {
  return () => {
    if (method.kind === 'oneway') throw createError();
    const failure = Promise.reject(createError());
    return method.kind === 'stream' ? new StreamReader(new StreamLink(method, failure)) : failure;
  };
}
