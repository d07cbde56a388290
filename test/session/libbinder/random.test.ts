import assert from 'node:assert/strict';
import fc from 'fast-check';
import { type IBinder, type Parcel, release, TimeoutError } from 'loopwire';
import { expect, test } from 'vitest';
import { binderOf } from '../../support/binders.js';
import { eventually } from '../../support/eventually.js';
import { parcelOf } from '../../support/messages.js';
import { libbinderPair } from './sessions.js';

/** What a callee does before it answers: it may wait a turn, and makes calls back, each with a plan of its own. */
interface Plan {
  kind: 'call' | 'oneway' | 'abandoned';
  waits: boolean;
  calls: Plan[];
}

const { plan } = fc.letrec<{ plan: Plan }>((tie) => ({
  plan: fc.record({
    kind: fc.constantFrom('call', 'call', 'oneway', 'abandoned'),
    waits: fc.boolean(),
    calls: fc.array(tie('plan'), { maxLength: 3, depthIdentifier: 'plan', size: 'xsmall' }),
  }),
}));

const sizeOf = ({ calls }: Plan): number => calls.reduce((sum, call) => sum + sizeOf(call), 1);

test('any mix of nested, one-way and abandoned calls runs to its end, and leaves no reference behind', async () => {
  const pools = fc.record({
    wireVersion: fc.integer({ min: 0, max: 2 }),
    forwardConnections: fc.integer({ min: 1, max: 3 }),
    reverseConnections: fc.integer({ min: 1, max: 2 }),
  });
  const property = fc.asyncProperty(pools, fc.array(plan, { maxLength: 6 }), async (libbinder, plans) => {
    fc.pre(plans.every((each) => sizeOf(each) < 40));
    const known: Plan[] = [];
    const running = new Set<Plan>();
    const worker = (): IBinder =>
      binderOf(async (code, data, answer) => {
        const [caller, own] = [data.readStrongBinder(), known[code]!];
        running.add(own);
        if (own.waits) await new Promise(setImmediate);
        await Promise.all(own.calls.map((call) => start(caller, call)));
        release(caller);
        running.delete(own);
        answer.writeInt(code);
      });
    async function start(target: IBinder, each: Plan): Promise<void> {
      const code = known.push(each) - 1;
      const data = parcelOf((parcel: Parcel) => parcel.writeStrongBinder(worker()));
      if (each.kind === 'oneway') return target.transactOneway(code, data);
      const stop = new AbortController();
      const call = target.transact(code, data, { signal: stop.signal });
      if (each.kind === 'call') return assert.equal((await call).readInt(), code);
      stop.abort(new TimeoutError());
      await expect(call).rejects.toThrow(TimeoutError);
    }

    const { root, client, served, warnings } = await libbinderPair(worker(), { libbinder });
    client.on('warning', (warning) => warnings.push(warning));
    await Promise.all(plans.map((each) => start(root, each)));
    const idle = { outgoingCalls: 0, incomingCalls: 0, unsentBytes: 0 };
    await eventually(() => {
      expect([client.stats(), served.stats()]).toEqual([
        { ...idle, imports: 1, exports: 0 },
        { ...idle, imports: 0, exports: 1 },
      ]);
    });
    expect([running.size, warnings]).toEqual([0, []]);
    await client.close();
  });
  await fc.assert(property, { seed: 5, numRuns: 40, endOnFailure: true });
});
