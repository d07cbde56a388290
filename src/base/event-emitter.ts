// The API and types of eventemitter3. Its own code is CommonJS, which Node is slow to load, and is three times the size.
import type { EventEmitter as TypedEmitter } from 'eventemitter3';

type EventName = string | symbol;
type Listener = (...values: unknown[]) => void;

interface Registration {
  readonly listener: Listener;
  readonly context: unknown;
  readonly once: boolean;
}

type Registrations = Record<EventName, Registration[] | undefined>;

class Emitter {
  static prefixed = false;

  _events: Registrations = Object.create(null);

  eventNames(): EventName[] {
    return Reflect.ownKeys(this._events);
  }

  listeners(event: EventName): Listener[] {
    return this._events[event]?.map(({ listener }) => listener) ?? [];
  }

  listenerCount(event: EventName): number {
    return this._events[event]?.length ?? 0;
  }

  emit(event: EventName, ...values: unknown[]): boolean {
    const registrations = this._events[event];
    if (!registrations) return false;
    // A copy, so that the listeners are those that there were when the event began.
    for (const { listener, context, once } of registrations.slice()) {
      if (once) this.removeListener(event, listener, undefined, true);
      listener.apply(context, values);
    }
    return true;
  }

  on(event: EventName, listener: Listener, context?: unknown): this {
    return add(this, event, listener, context, false);
  }

  addListener(event: EventName, listener: Listener, context?: unknown): this {
    return add(this, event, listener, context, false);
  }

  once(event: EventName, listener: Listener, context?: unknown): this {
    return add(this, event, listener, context, true);
  }

  off(event: EventName, listener?: Listener, context?: unknown, once?: boolean): this {
    return remove(this, event, listener, context, once);
  }

  removeListener(event: EventName, listener?: Listener, context?: unknown, once?: boolean): this {
    return remove(this, event, listener, context, once);
  }

  removeAllListeners(event?: EventName): this {
    if (event) return remove(this, event);
    this._events = Object.create(null);
    return this;
  }
}

function add<This extends Emitter>(
  emitter: This,
  event: EventName,
  listener: Listener,
  context: unknown,
  once: boolean,
): This {
  if (typeof listener !== 'function') throw new TypeError('The listener must be a function');
  (emitter._events[event] ??= []).push({ listener, context: context || emitter, once });
  return emitter;
}

/** Removes every registration that matches the arguments which are given. With no `listener`, all match. */
function remove<This extends Emitter>(
  emitter: This,
  event: EventName,
  listener?: Listener,
  context?: unknown,
  once?: boolean,
): This {
  const events = emitter._events;
  const kept = events[event]?.filter(
    (each) =>
      listener &&
      (each.listener !== listener || (context && each.context !== context) || (once && !each.once)),
  );
  if (kept?.length) events[event] = kept;
  else delete events[event];
  return emitter;
}

/** The base of every class that has events. */
export const EventEmitter = Emitter as unknown as typeof TypedEmitter;
