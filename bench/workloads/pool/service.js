import { expose } from 'loopwire';
import { serve } from 'loopwire/node';
import add from './task.js';

await serve(expose({ add: (a, b) => add([a, b]) }));
