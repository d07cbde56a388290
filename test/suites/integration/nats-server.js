import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { createInterface } from 'node:readline';
import { connect } from '@nats-io/transport-node';
import { onTestFinished } from 'vitest';
import { temporaryFolder } from '../../support/processes.js';

/** Debian puts the server where only root's PATH looks. */
const PATH = `${process.env.PATH}${delimiter}/usr/sbin`;

function launch(port, config) {
  const file = join(temporaryFolder(), 'nats.conf');
  writeFileSync(file, `listen: "127.0.0.1:${port}"\n${config}\n`);
  const child = spawn('nats-server', ['-c', file], { env: { PATH }, stdio: ['ignore', 'ignore', 'pipe'] });
  onTestFinished(() => void child.kill('SIGKILL'));
  return new Promise((resolve, reject) => {
    let log = '';
    child.on('error', (cause) => reject(new Error('These tests need nats-server on the PATH.', { cause })));
    child.on('close', () => reject(new Error(`nats-server did not start:\n${log}`)));
    createInterface(child.stderr).on('line', (line) => {
      log += `${line}\n`;
      // A node of a cluster listens for routes only after it has said that it is ready.
      if (
        log.includes('Server is ready') &&
        (!config.includes('cluster {') || log.includes('route connections on'))
      )
        resolve({ child, file, log, port: /client connections on [\d.]+:(\d+)/.exec(log)[1] });
    });
  });
}

/** Always false on a system without Linux's `/proc`. */
function hasRunningThread(pid) {
  const tasks = `/proc/${pid}/task`;
  return (
    existsSync(tasks) &&
    readdirSync(tasks).some((id) => /\) [RSD] /.test(readFileSync(`${tasks}/${id}/stat`, 'utf8')))
  );
}

/** A nats-server on a free port of the loopback. It ends with the test, as do the connections that it gives. */
export async function startServer(config = '') {
  const first = await launch(-1, config);
  const { port } = first;
  let { child, file } = first;
  const address = `127.0.0.1:${port}`;
  const connections = [];
  return {
    address,
    /** Where the other nodes of a cluster reach it. */
    route: /route connections on (\S+)/.exec(first.log)?.[1],
    /** Connects, directly or `via` a relay. */
    async connect({ via = address, ...options } = {}) {
      const retry = { reconnectTimeWait: 20, reconnectJitter: 0, maxReconnectAttempts: -1 };
      const connection = await connect({ ...retry, ...options, servers: via });
      connections.push(connection);
      onTestFinished(() => connection.close());
      return connection;
    },
    /** Makes the running server read a new configuration. */
    reload(newConfig) {
      writeFileSync(file, `listen: "127.0.0.1:-1"\n${newConfig}\n`);
      child.kill('SIGHUP');
    },
    /** Freezes the server, with its connections open. */
    pause() {
      child.kill('SIGSTOP');
      // Until the signal has reached each thread, the server may still confirm a message.
      while (hasRunningThread(child.pid));
    },
    resume: () => child.kill('SIGCONT'),
    /** Kills the server, and waits until its clients know. */
    async stop() {
      const open = connections.filter((connection) => !connection.isClosed());
      const noticed = open.map((connection) => statusOf(connection, 'disconnect'));
      child.kill('SIGKILL');
      await Promise.all([once(child, 'exit'), ...noticed]);
    },
    /** Starts it again on the same port. */
    async restart(newConfig = config) {
      ({ child, file } = await launch(port, newConfig));
      // Clean-up runs in reverse, and these must close before their new server goes.
      for (const connection of connections) onTestFinished(() => connection.close());
    },
  };
}

/** Resolves at the connection's next status of `type`. */
export async function statusOf(connection, type) {
  for await (const status of connection.status()) if (status.type === type) return;
}
