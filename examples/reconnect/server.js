// Serves the page and its ticks: npm run build && node examples/reconnect/server.js [port]
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { expose } from 'loopwire';
import { listen } from 'loopwire/node';

const path = (name) => fileURLToPath(new URL(name, import.meta.url));
const { outputFiles } = await build({ entryPoints: [path('page.js')], bundle: true, write: false });
const server = createServer(({ url }, response) => {
  response.setHeader('Content-Type', url === '/page.js' ? 'text/javascript' : 'text/html');
  response.end(url === '/page.js' ? outputFiles[0].text : readFileSync(path('index.html')));
});
await once(server.listen(Number(process.argv[2] ?? 8000), '127.0.0.1'), 'listening');
const host = `127.0.0.1:${server.address().port}`;

const subscribers = new Set();
const ticks = expose({ subscribe: (listener) => void subscribers.add(listener) });
await listen(`ws://${host}/ticks`, ticks, { server, insecure: true });
setInterval(() => {
  const text = `Server ${process.pid} has run for ${process.uptime().toFixed(1)} s.`;
  for (const listener of subscribers) listener(text).catch(() => subscribers.delete(listener));
}, 100);
console.log(`Open http://${host}/`);
