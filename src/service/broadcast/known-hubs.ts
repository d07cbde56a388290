import type { AbstractBinder } from '../../binder/abstract-binder.js';
import type { IBinder } from '../../parcel/parcel.js';
import { IHub, IIntentSender } from './protocol.js';

// The hubs that this thread has opened. A token outlives the processes that passed it on, and so the binder that came
// with it; here it finds a way of its own to its hub.

interface KnownHub {
  /** Weak, so that a local hub which nobody closes can be collected. A proxy is kept by the watch on its death. */
  readonly binder: WeakRef<AbstractBinder>;
  /** What it was last heard to be called. A binding's binder leads to a new hub after each restart. */
  id?: string;
}

const known = new Set<KnownHub>();
const noted = new WeakMap<IBinder, KnownHub>();
const relays = new WeakMap<IBinder, IBinder>();
const collected = /* @__PURE__ */ new FinalizationRegistry<KnownHub>((hub) => known.delete(hub));

/** Remembers the hub behind `binder` for as long as it lives. */
export function noteHub(binder: AbstractBinder): void {
  if (noted.has(binder) || binder.death) return;
  const hub: KnownHub = { binder: new WeakRef(binder) };
  noted.set(binder, hub);
  known.add(hub);
  collected.register(binder, hub);
  binder.watchDeath(() => known.delete(hub));
  // Now, so that a token's first send keeps its place among other calls. If this fails, so do those, with the reason.
  askName(hub).catch(() => undefined);
}

async function askName(hub: KnownHub): Promise<string | undefined> {
  const binder = hub.binder.deref();
  return binder && (hub.id = await IHub.asInterface(binder).getId());
}

/** Notes the hub that `binder` leads to now. */
export function nameHub(binder: IBinder, id: string): void {
  const hub = noted.get(binder);
  if (hub) hub.id = id;
}

/** The hub called `id`, if this thread has it and has heard its name. */
export function hubNamed(id: string): IBinder | undefined {
  for (const hub of known) if (hub.id === id) return hub.binder.deref();
  return undefined;
}

/** A way through this thread to the hub called `id`, which serves only to send tokens. It needs no third process. */
export function relayTo(id: string): IBinder | undefined {
  const hub = hubNamed(id);
  if (hub && !relays.has(hub)) relays.set(hub, IIntentSender.stub({ redeem: IHub.asInterface(hub).redeem }));
  return hub && relays.get(hub);
}

/** Asks each hub for its name. Each promise rejects unless that is `id`. */
export function askHubsFor(id: string): Promise<IBinder>[] {
  return [...known].map(async (hub) => {
    const binder = hub.binder.deref();
    if (binder && (await askName(hub)) === id) return binder;
    throw new Error('Another hub.');
  });
}
