/** Node 20 stops all finalization, for good, if a registry is collected while its callback is due. This one never is. */
const registry = /* @__PURE__ */ new FinalizationRegistry<[WeakRef<(held: never) => void>, unknown]>(
  ([callback, held]) => callback.deref()?.(held as never),
);

/** A `FinalizationRegistry` for an owner that may itself be collected. */
export class Finalizer<Held> {
  readonly #weak: WeakRef<(held: Held) => void>;

  /** `collected` is called for each target that goes while this object lives. */
  constructor(readonly collected: (held: Held) => void) {
    this.#weak = new WeakRef(collected);
  }

  /** `held` is kept until `target` has gone, so it must not lead to it. */
  register(target: object, held: Held): void {
    registry.register(target, [this.#weak, held]);
  }
}
