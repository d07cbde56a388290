import {
  BadParcelableError,
  defineInterface,
  IllegalArgumentError,
  RemoteError,
  SecurityError,
  TimeoutError,
} from 'loopwire';
import { describe, expect, it } from 'vitest';
import { describeBinder, proxyFromDescription } from '../../../../src/interface/describe.js';
import { Calls, Guarded, Limited } from '../../../fixtures/conformance/interfaces.js';
import { collect, range } from '../../../support/streams.js';

export function callTests(service) {
  describe('calls', () => {
    it('carry values as structuredClone copies them', async () => {
      const value = {
        text: '안녕 👋',
        big: 2n ** 70n,
        map: new Map([[new Date(5), new Uint8Array([1, 2])]]),
      };
      value.self = value;
      const echoed = await service.calls.echo(value);
      expect(echoed).toEqual(value);
      expect(echoed).not.toBe(value);
      for (const empty of [undefined, null, 0, '', false])
        expect(await service.calls.echo(empty)).toBe(empty);
    });

    it('keep the number of arguments', async () => {
      expect(await service.calls.count()).toBe(0);
      expect(await service.calls.count(1, undefined, undefined)).toBe(3);
    });

    it('give each of many calls in flight its own answer', async () => {
      expect(await Promise.all(range(0, 500).map((value) => service.calls.echo(value)))).toEqual(
        range(0, 500),
      );
    });

    it("reject with the error's kind, message, code, cause and both stacks", async () => {
      async function theCaller() {
        await service.calls.fail();
      }
      const error = await theCaller().catch((error) => error);
      expect(error).toBeInstanceOf(RangeError);
      expect(error).toMatchObject({ name: 'QuotaError', message: 'The disk is full.', code: 'OVER_QUOTA' });
      expect(error.cause).toBeInstanceOf(TypeError);
      expect(error.cause.cause).toBe(28);
      expect(error.stack).toMatch(/\bfail\b[^]*theCaller/);
    });

    it('refuse an argument or a result that cannot cross, with the path to it', async () => {
      await expect(service.calls.count(1, { deep: [Symbol('local')] })).rejects.toThrow(
        /test\.Calls\.count, argument 2.*deep\[0]/,
      );
      await expect(service.calls.unsendable()).rejects.toThrow(/test\.Calls\.unsendable, result.*deep\[0]/);
      expect(() => service.calls.note(Symbol('local'))).toThrow(BadParcelableError);
      expect(await service.calls.takeNotes()).toEqual([]);
    });

    it('start in the order sent, so a read sees the 100 one-way updates before it', async () => {
      for (const value of range(0, 100)) service.calls.note(value);
      expect(await service.calls.takeNotes()).toEqual(range(0, 100));
    });

    it('keep that order when validators finish in another', async () => {
      for (const value of range(0, 30)) (value % 3 ? service.calls.checkedNote : service.calls.note)(value);
      expect(await service.calls.takeNotes()).toEqual(range(0, 30));
    });

    it('keep that order with streams, whose generators know their caller', async () => {
      service.calls.note(1);
      const stream = service.streams.noting(2);
      service.calls.note(3);
      expect(await service.calls.takeNotes()).toEqual([1, 2, 3]);
      expect(await collect(stream)).toEqual([(await service.calls.caller()).pid]);
    });

    it('fail alone when a validator refuses', async () => {
      const [bad, good] = await Promise.allSettled([
        service.calls.checkedEcho('1'),
        service.calls.checkedEcho(1),
      ]);
      expect(bad.reason).toBeInstanceOf(IllegalArgumentError);
      expect(bad.reason.message).toBe('test.Calls.checkedEcho, argument 1 is not valid: not a number');
      expect(good.value).toBe(1);
    });

    it("fill the caller's out and inout objects", async () => {
      const out = new Int32Array([7, 7]);
      const inout = { sent: 'hello' };
      expect(await service.calls.fill(out, inout, 5)).toEqual(new Int32Array(2));
      expect(out).toEqual(new Int32Array([5, 0]));
      expect(inout).toEqual({ seen: 'hello' });
    });

    it('work between versions that add and reorder methods, and name a method that is unknown', async () => {
      const newer = defineInterface('test.Calls', {
        added: 'call',
        feed: 'stream',
        count: 'call',
        echo: 'call',
      });
      const proxy = newer.asInterface(service.root);
      expect(await proxy.echo('same')).toBe('same');
      const error = await proxy.added().catch((error) => error);
      expect(error).toBeInstanceOf(RemoteError);
      expect(error).toMatchObject({
        code: 'UNKNOWN_TRANSACTION',
        message: expect.stringContaining('test.Calls.added'),
      });
      await expect(collect(proxy.feed())).rejects.toThrow('test.Calls.feed');
    });

    it.each(['constructor', '__proto__', 'toString', 'hasOwnProperty'])('cannot reach %s', async (name) => {
      const proxy = defineInterface('test.Calls', { [name]: 'call' }).asInterface(service.root);
      await expect(proxy[name]()).rejects.toMatchObject({ code: 'UNKNOWN_TRANSACTION' });
    });

    it('fail alone under a wrong descriptor', async () => {
      const error = await defineInterface('test.Other', { echo: 'call' })
        .asInterface(service.root)
        .echo(1)
        .catch((error) => error);
      expect(error).toBeInstanceOf(SecurityError);
      expect(error.message).toContain('test.Other');
      expect(await service.calls.echo(1)).toBe(1);
    });

    it('run only if the stub authorizes their caller', async () => {
      const guarded = Guarded.asInterface(service.root);
      expect(await guarded.open()).toBe('open');
      await expect(guarded.secret()).rejects.toThrow(SecurityError);
      expect(await service.calls.takeNotes()).toEqual([]);
    });

    it('wait in order for a slot, and do not start once they are canceled', async () => {
      const limited = Limited.asInterface(service.root);
      const controller = new AbortController();
      const running = ['a', 'b', 'c'].map((key) => limited.work(key));
      const canceled = limited.work('canceled', controller.signal);
      running.push(limited.work('d'));
      expect(await service.calls.takeNotes()).toEqual(['a', 'b']);
      controller.abort();
      await expect(canceled).rejects.toMatchObject({ name: 'AbortError' });
      for (const key of ['d', 'c', 'b', 'a']) await service.calls.letGo(key);
      await Promise.all(running);
      expect(await service.calls.takeNotes()).toEqual(['c', 'd']);
    });

    it('reject at their deadline, by name', async () => {
      const call = Calls.asInterface(service.root, { timeout: 1 }).hold('deadline');
      await expect(call).rejects.toThrow(TimeoutError);
      await expect(call).rejects.toThrow('test.Calls.hold');
      await service.calls.letGo('deadline');
    });

    it('can be made from what the stub says of itself', async () => {
      const interfaces = await describeBinder(service.root);
      expect(interfaces.map(({ descriptor }) => descriptor)).toContain('test.Guarded');
      const [calls, , streams] = interfaces;
      expect(calls.methods).toContainEqual({ name: 'note', kind: 'oneway', code: expect.any(Number) });
      expect(await proxyFromDescription(service.root, calls).echo('hi')).toBe('hi');
      expect(await collect(proxyFromDescription(service.root, streams).range(0, 3))).toEqual([0, 1, 2]);
    });
  });
}
