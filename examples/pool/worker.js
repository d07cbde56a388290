import { expose } from 'loopwire';
import { serve } from 'loopwire/node';

const fibonacci = (n) => (n < 2 ? n : fibonacci(n - 1) + fibonacci(n - 2));
await serve(expose({ fibonacci }));
