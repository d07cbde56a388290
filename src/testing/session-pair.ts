import { acceptSession, checkRoot, dialSession } from '../session/open.js';
import type { RootSource, Session } from '../session/session.js';
import { type SessionOptions, toSettings } from '../session/settings.js';
import { type FaultyLine, MemoryLine } from './memory-link.js';

/** Two sessions in one thread, with real frames between them. */
export interface SessionPair extends AsyncDisposable {
  /** The end whose `root` is a proxy for the root that was given. */
  readonly client: Session;
  /** The end that serves it. */
  readonly server: Session;
  /** The connection, on which to inject faults. */
  readonly line: FaultyLine;
  /** Lets held traffic go on, and closes both sessions. */
  close(): Promise<void>;
}

/** Serves `root` over a connection in memory, to test a service and its clients as if they were two processes. */
export async function createSessionPair(
  root: RootSource,
  options: SessionOptions = {},
): Promise<SessionPair> {
  checkRoot(root ?? null);
  const settings = toSettings(options);
  const line = new MemoryLine();
  const [server, client] = await Promise.all([
    acceptSession(line.ends[0], { settings, root }),
    dialSession(line.ends[1], { settings }),
  ]);
  const close = async (): Promise<void> => {
    line.resume();
    await Promise.all([client.close(), server.close()]);
  };
  return { client, server, line, close, [Symbol.asyncDispose]: close };
}
