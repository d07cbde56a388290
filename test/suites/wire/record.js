// Prints a recording of the conversation: `node test/suites/wire/record.js > test/fixtures/wire/<version>.txt`.
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { connect as dial, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { connect, listen } from 'loopwire/node';
import { converse, createRoot, OPTIONS } from './conversation.js';
import { recordsOf, toText } from './records.js';

async function pass(side, from, to) {
  for await (const record of recordsOf(from, side)) {
    console.log(side, toText(record));
    to.write(record);
  }
}

const folder = mkdtempSync(join(tmpdir(), 'lw-'));
const server = await listen(join(folder, 'server'), createRoot(), OPTIONS);
const tap = createServer((near) => {
  const far = dial(server.address);
  void pass('client', near, far);
  void pass('server', far, near);
});
await once(tap.listen(join(folder, 'tap')), 'listening');
const session = await connect(tap.address(), OPTIONS);
await converse(session.root);
await session.close();
await server.close();
tap.close();
rmSync(folder, { recursive: true });
