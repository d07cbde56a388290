// A service that can get stuck, of the build in the folder that its argument names.
import { importIn } from './packages.js';

const [folder] = process.argv.slice(2);
const { defineInterface } = await importIn(folder, 'loopwire');
const { serve } = await importIn(folder, 'loopwire/node');

await serve(
  defineInterface('test.Spinner', { pid: 'call', spin: 'call', wait: 'call' }).stub({
    pid: () => process.pid,
    spin() {
      for (;;);
    },
    wait: (gate) => gate(),
  }),
);
