import { execFile } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect, it } from 'vitest';
import { temporaryFolder } from '../../support/processes.js';
import { startServer } from './nats-server.js';

it('what a service publishes arrives while it goes on computing', async () => {
  const server = await startServer();
  const connection = await server.connect();
  const folder = temporaryFolder();
  let heard = 0;
  connection.subscribe('steps', { callback: () => writeFileSync(join(folder, String(++heard)), '') });
  await connection.flush();
  const program = fileURLToPath(new URL('../../fixtures/transport/busy.js', import.meta.url));
  await promisify(execFile)(process.execPath, [program, 'publish', server.address, folder]);
  expect(heard).toBe(5);
});
