// `openSession` leaves a worker running when its session ends. A pool owns its workers, so it has to find them.
import type { Session } from './session.js';

/** The endpoint of each session that `openSession` gave, and of each error with which it failed. */
const endpoints = /* @__PURE__ */ new WeakMap<object, object>();
let collected: Set<object> | undefined;

/** Records that `opening` is on `endpoint`, and resolves as it does. */
export async function trackEndpoint(endpoint: object, opening: Promise<Session>): Promise<Session> {
  collected?.add(endpoint);
  try {
    const session = await opening;
    endpoints.set(session, endpoint);
    return session;
  } catch (error) {
    endpoints.set(Object(error) as object, endpoint);
    throw error;
  }
}

/** The endpoint behind a session, or behind the error of an opening, if `openSession` made it. */
export function endpointOf(outcome: unknown): object | undefined {
  return endpoints.get(outcome as object);
}

/** Calls `open`, and adds to `found` each endpoint that it gives to `openSession` before it returns. */
export function collectEndpoints<Result>(found: Set<object>, open: () => Result): Result {
  const outer = collected;
  collected = found;
  try {
    return open();
  } finally {
    collected = outer;
  }
}
