// eventemitter3 is CommonJS. To import it, Node starts its CommonJS loader and lexer, which takes about 4 ms.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';

const NAME = 'eventemitter3';
const file = createRequire(import.meta.url).resolve(NAME);
const read = (name) => readFileSync(join(dirname(file), name), 'utf8');

/** Puts the source of eventemitter3 into the build, unchanged, and its licence beside it. */
export const inlineEventEmitter = {
  name: 'inline-event-emitter',
  resolveId: { filter: { id: new RegExp(`^${NAME}$`) }, handler: () => `\0${NAME}` },
  load: {
    filter: { id: new RegExp(`^\0${NAME}$`) },
    handler: () =>
      `export const EventEmitter = /* @__PURE__ */ ((module) => {\n${read('index.js')}\nreturn module.exports;\n})({});`,
  },
  generateBundle() {
    const { version } = JSON.parse(read('package.json'));
    this.emitFile({
      type: 'asset',
      fileName: 'THIRD-PARTY-NOTICES.txt',
      source: `These files include ${NAME} ${version}.\n\n${read('LICENSE')}`,
    });
  },
};
