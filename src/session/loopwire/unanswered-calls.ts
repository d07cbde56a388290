/** A call from the peer, with the peer's id for it. */
export interface IndexedCall {
  readonly callId: number;
  /** Its index among the unanswered calls, or -1. */
  index: number;
}

/** The peer's calls that wait for their replies. They are indexed by id only once one is looked for, which is rare. */
export class UnansweredCalls<Call extends IndexedCall> {
  #calls: Call[] = [];
  #byId: Map<number, Call> | undefined;

  add(call: Call): void {
    call.index = this.#calls.push(call) - 1;
    this.#byId?.set(call.callId, call);
  }

  delete(call: Call): void {
    if (call.index < 0) return;
    const last = this.#calls.pop()!;
    if (last !== call) this.#calls[(last.index = call.index)] = last;
    call.index = -1;
    if (this.#calls.length === 0) this.#byId = undefined;
    else this.#byId?.delete(call.callId);
  }

  find(callId: number): Call | undefined {
    if (this.#calls.length === 0) return undefined;
    return (this.#byId ??= new Map(this.#calls.map((call) => [call.callId, call]))).get(callId);
  }

  /** Removes all calls and returns them. */
  takeAll(): Call[] {
    const calls = this.#calls;
    this.#calls = [];
    this.#byId = undefined;
    for (const call of calls) call.index = -1;
    return calls;
  }
}
