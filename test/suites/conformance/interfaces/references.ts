import { asBinder } from 'loopwire';
import { describe, expect, it, vi } from 'vitest';
import { Counter } from '../../../fixtures/conformance/interfaces.js';

export function referenceTests(service) {
  describe('references', () => {
    it('let the service call a function, at any depth', async () => {
      expect(await service.references.apply((first, second) => first + second, 2, 3)).toBe(5);
      const list = [new Map([['callback', async (value) => value * 4]])];
      expect(await service.references.applyNested({ list })).toBe(8);
    });

    it("pass a callback's throw back through the service", async () => {
      const failing = () => Promise.reject(new SyntaxError('From the callback.'));
      await expect(service.references.apply(failing)).rejects.toThrow(SyntaxError);
    });

    it('are re-entrant', async () => {
      const factorial = async (value) =>
        value < 2 ? 1 : value * (await service.references.apply(factorial, value - 1));
      expect(await factorial(10)).toBe(3_628_800);
    });

    it('let the caller call a function that the service returns', async () => {
      const addTwo = await service.references.adder(2);
      expect(await addTwo(3)).toBe(5);
    });

    it('keep one identity, so a callback that was unregistered is not run', async () => {
      const [kept, removed] = [vi.fn(), vi.fn()];
      await service.references.subscribe(kept);
      await service.references.subscribe(removed);
      expect(await service.references.subscribe(removed)).toBe(2);
      expect(await service.references.unsubscribe(removed)).toBe(true);
      await service.references.emit('event');
      expect(kept.mock.calls).toEqual([['event']]);
      expect(removed).not.toHaveBeenCalled();
    });

    it('come home as the original', async () => {
      const originals = {
        callback: () => {},
        stub: Counter.stub({ add: () => 0 }),
        signal: new AbortController().signal,
        stream: (async function* () {})(),
      };
      const echoed = await service.calls.echo(originals);
      for (const [key, original] of Object.entries(originals)) expect(echoed[key]).toBe(original);
    });

    it('give the same proxy for the same stub, which its owner knows again', async () => {
      const counter = Counter.asInterface(await service.references.counter(true));
      expect(Counter.asInterface(await service.references.counter(true))).toBe(counter);
      expect(await service.references.isMine(counter)).toBe(true);
      expect(await service.references.isMine(asBinder(counter))).toBe(true);
    });

    it('keep returned stubs apart', async () => {
      const first = await service.references.typedCounter();
      const second = await service.references.typedCounter();
      expect([await first.add(1), await second.add(10), await first.add(1)]).toEqual([1, 10, 2]);
    });

    it('take a plain object, a stub, a proxy or null where an interface is declared', async () => {
      const plain = { add: (amount) => amount + 100 };
      expect(await service.references.addTo(plain, 1)).toBe(101);
      expect(await service.references.addTo(Counter.stub(plain), 2)).toBe(102);
      expect(await service.references.addTo(await service.references.typedCounter(), 3)).toBe(3);
      expect(await service.references.addTo(null, 4)).toBeNull();
    });

    it('send nothing when a proxy is returned from an async function and awaited', async () => {
      const binder = asBinder(service.calls);
      const spies = [vi.spyOn(binder, 'call'), vi.spyOn(binder, 'send')];
      expect(await (async () => service.calls)()).toBe(service.calls);
      for (const spy of spies) {
        expect(spy).not.toHaveBeenCalled();
        spy.mockRestore();
      }
    });
  });
}
