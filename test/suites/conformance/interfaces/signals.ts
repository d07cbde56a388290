import { TimeoutError } from 'loopwire';
import { describe, expect, it } from 'vitest';
import { deferred } from '../../../support/binders.js';

export function signalTests(service) {
  describe('signals', () => {
    it("reject the call at once, and abort the service's signal with the reason", async () => {
      const controller = new AbortController();
      const started = deferred();
      const call = service.references.untilAbort(controller.signal, started.resolve);
      await started.promise;
      const reason = new RangeError('No longer needed.');
      controller.abort(reason);
      const seen = service.references.signals();
      await expect(call).rejects.toBe(reason);
      expect(await seen).toEqual([{ aborted: true, reason }]);
    });

    it('lose no abort that comes in the turn of the call', async () => {
      const controller = new AbortController();
      const call = service.references.untilAbort(controller.signal);
      controller.abort('at once');
      const seen = service.references.signals();
      await expect(call).rejects.toBe('at once');
      expect(await seen).toEqual([{ aborted: true, reason: 'at once' }]);
    });

    it('send nothing if they have aborted already', async () => {
      await expect(service.references.untilAbort(AbortSignal.abort('early'))).rejects.toBe('early');
      expect(await service.references.signals()).toEqual([]);
    });

    it('arrive aborted inside a value, where they do not end the call', async () => {
      await service.references.keepSignal({ signal: AbortSignal.abort('early') });
      expect(await service.references.signals()).toEqual([{ aborted: true, reason: 'early' }]);
    });

    it('keep their identity, and still abort after the call has ended', async () => {
      const controller = new AbortController();
      await service.references.keepSignal({ signal: controller.signal });
      expect(await service.references.keepSignal({ signal: controller.signal })).toBe(true);
      controller.abort();
      expect(await service.references.signals()).toMatchObject([
        { aborted: true, reason: { name: 'AbortError' } },
        { aborted: true },
      ]);
    });

    it("abort at a call's deadline, for that call alone", async () => {
      const { signal } = new AbortController();
      await service.references.keepSignal({ signal });
      const hurried = service.withOptions({ timeout: 1 });
      await expect(hurried.untilAbort(signal)).rejects.toThrow(TimeoutError);
      expect(await service.references.signals()).toMatchObject([{ aborted: false }, { aborted: true }]);
    });

    it('end every call of a proxy that was given one', async () => {
      const controller = new AbortController();
      const proxy = service.withOptions({ signal: controller.signal });
      const call = proxy.apply(() => new Promise(() => {}));
      controller.abort('all');
      await expect(call).rejects.toBe('all');
      await expect(proxy.adder(1)).rejects.toBe('all');
    });
  });
}
