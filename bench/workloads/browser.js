// A client in a Chromium page and a service in its dedicated worker. The page is not cross-origin isolated.
import { openPage } from './browser/page.js';

const LIBRARIES = ['loopwire', 'Comlink', 'postMessage'];

/** A race in which the page runs `driver`, an export of `remote/drivers.js`, with each library. */
function inChromium(name, title, driver, size) {
  return {
    name: `browser-${name}`,
    title: `Page to worker: ${title}`,
    size,
    expected: (count) => count,
    contenders: Object.fromEntries(LIBRARIES.map((library) => [library, () => openPage(library, driver)])),
    target: 1,
    yardsticks: ['postMessage'],
  };
}

export default [
  inChromium('one-way', 'one-way', 'oneWay', 30_000),
  inChromium('round-trip', 'a lone round trip', 'lone', 5000),
  inChromium('in-flight', '64 calls in flight', 'inFlight', 20_000),
  inChromium('object', 'echo of a nested object', 'objects', 20_000),
  inChromium('bytes', 'echo of 1 MiB of bytes', 'bytes', 300),
];
