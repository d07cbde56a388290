// An echo service, of the build in the folder that its argument names.
import { importIn } from './packages.js';

const [folder] = process.argv.slice(2);
const { defineInterface } = await importIn(folder, 'loopwire');
const { serve } = await importIn(folder, 'loopwire/node');

await serve(defineInterface('test.Echo', { echo: 'call' }).stub({ echo: (value) => value }));
