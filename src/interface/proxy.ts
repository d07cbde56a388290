import type { WaitOptions } from '../base/wait.js';
import type { AbstractBinder } from '../binder/abstract-binder.js';
import type { MethodKind } from '../method/descriptor.js';
import type { Method } from '../method/method.js';
import { callMethod, sendMethod } from './outgoing.js';
import { StreamLink } from './stream/stream-link.js';
import { openStream, StreamReader } from './stream/stream-reader.js';

type Member = (...args: unknown[]) => unknown;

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

/** A member that sends nothing, and fails in the way of its kind. */
export function failingMember(method: Method, failure: () => Error): Member {
  const members: Record<MethodKind, Member> = {
    oneway: () => {
      throw failure();
    },
    call: () => Promise.reject(failure()),
    stream: () => new StreamReader(new StreamLink(method, Promise.reject(failure()))),
  };
  return members[method.kind];
}
