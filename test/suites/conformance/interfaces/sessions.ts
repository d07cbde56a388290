import { DeadObjectError, release, TimeoutError } from 'loopwire';
import { afterAll, afterEach, beforeEach, describe, expect, it } from 'vitest';
import { Calls, Counter } from '../../../fixtures/conformance/interfaces.js';
import { deferred } from '../../../support/binders.js';
import { collectUntil } from '../../../support/gc.js';
import { next } from '../../../support/messages.js';
import { collect, endlessOnes, range } from '../../../support/streams.js';

/** These tests have a service of their own, whose tables start clean. One that is killed is replaced. */
export function sessionTests(connect) {
  describe('sessions', () => {
    let service;
    let atStart;
    const tables = () => {
      const { exports, imports } = service.session.stats();
      return { exports, imports };
    };
    /** A release and its answer are each carried by the next frames. */
    async function settledTables() {
      for (let trip = 0; trip < 3; trip++) await service.calls.echo();
      return tables();
    }
    const kill = () => (service.kill ?? service.stop)();

    beforeEach(async () => {
      if (!service?.root.isBinderAlive()) service = await connect();
      atStart = await settledTables();
    });
    afterEach(() => service.root.isBinderAlive() || service.stop());
    afterAll(() => service.root.isBinderAlive() && service.stop());

    it('free what is released, ended, left or aborted, without the garbage collector', async () => {
      const { references, streams } = service;
      const held = await Promise.all(
        range(0, 1000).map(async () => {
          const counter = Counter.asInterface(await references.counter());
          await counter.add(1);
          release(counter);
          return counter;
        }),
      );
      await expect(held[0].add(1)).rejects.toThrow(DeadObjectError);

      const controller = new AbortController();
      const all = [
        streams.range(0, 20),
        streams.failing(1),
        streams.endless('left'),
        streams.endless('unread'),
      ];
      await references.applyOnce(() => 1);
      await references.keepSignal({ signal: controller.signal });
      await references.keepSignal({ signal: AbortSignal.abort() });
      await collect(all[0]);
      await expect(collect(all[1])).rejects.toThrow('full');
      await all[2].next();
      await Promise.all([all[2].close(), all[3].close()]);
      controller.abort();
      expect(await settledTables()).toEqual(atStart);
    });

    it('free a signal that its owner has dropped, without aborting it', async () => {
      await service.references.keepSignal({ signal: new AbortController().signal });
      expect(tables().exports).toBe(atStart.exports + 1);
      expect(await collectUntil(async () => (await settledTables()).exports === atStart.exports)).toBe(true);
      expect((await service.references.signals()).at(-1)).toMatchObject({ aborted: false });
    });

    it('close a stream that is passed and never read', async () => {
      const canceled = deferred();
      await service.streams.discard(new ReadableStream({ cancel: canceled.resolve }));
      await canceled.promise;
      expect(await settledTables()).toEqual(atStart);
    });

    it('drop a late reply and free its references', async () => {
      await expect(Calls.asInterface(service.root, { timeout: 1 }).hold('late')).rejects.toThrow(
        TimeoutError,
      );
      await service.calls.letGo('late');
      expect(await settledTables()).toEqual(atStart);
    });

    it('warn of a failure that no one awaits, and of no other', async () => {
      const failing = await service.calls.echo(await service.references.adder(1n));
      const warning = next(service.session, 'warning');
      await expect(failing(1)).rejects.toThrow(TypeError);
      failing(Symbol('local'));
      expect((await warning).message).toContain('Function.call, argument 1');
    });

    it('fail calls and streams when the service dies, and stop what was streamed to it', async () => {
      const { ones, stopped } = endlessOnes();
      const doubled = service.streams.doubled(ones);
      const idle = service.streams.idle();
      await Promise.all([doubled.next(), idle.next()]);
      const outcomes = Promise.allSettled([idle.next(), service.calls.hold('never')]);
      await kill();
      for (const { reason } of await outcomes) expect(reason).toBeInstanceOf(DeadObjectError);
      expect(await stopped).toBe('stopped');
      await expect(collect(doubled)).rejects.toThrow(DeadObjectError);
      await expect(service.streams.range(0, 1).next()).rejects.toThrow(DeadObjectError);
      expect(() => service.calls.note(1)).toThrow(DeadObjectError);
      expect(tables()).toEqual({ exports: 0, imports: 0 });
    });

    it('abort the signal of a call whose caller dies', async () => {
      const arrived = deferred();
      const callback = (signal) => {
        arrived.resolve(signal);
        return new Promise(() => {});
      };
      const call = service.references.applyWithSignal(callback).catch((error) => error);
      const signal = await arrived.promise;
      const aborted = new Promise((resolve) => signal.addEventListener('abort', resolve));
      await kill();
      await aborted;
      expect(signal.reason).toBeInstanceOf(DeadObjectError);
      expect(await call).toBeInstanceOf(DeadObjectError);
    });
  });
}
