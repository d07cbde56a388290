import type { ChildProcess } from 'node:child_process';
import type { Socket } from 'node:net';
import { localCaller } from '../../../base/caller.js';
import { DeadObjectError } from '../../../base/errors.js';
import { nextTurn, startTimer } from '../../../base/timers.js';
import type { LinkPeer } from '../../../session/link.js';
import { SocketLink, withOnRead } from '../socket/socket-link.js';
import { KILL_DELAY, LIFELINE_FD, SESSION_FD } from './child-guard.js';

/** A dying child closes its socket and exits. This is how long the one may wait for the other. */
const DYING = 500;
const LONGEST_REPORT = 128 * 1024;

/** The link to a child process. Its end names the exit code or signal, and closing it ends the child. */
export class ChildLink extends SocketLink {
  readonly #child: ChildProcess;
  readonly #name: string;
  readonly #exitTimeout: number;
  readonly #lifeline: Socket;
  /** Resolves, when the child is gone, to how it went. */
  readonly #exited: Promise<string>;
  #report = '';
  #heard = false;

  constructor(child: ChildProcess, name: string, exitTimeout: number) {
    super((onread) => withOnRead(child.stdio[SESSION_FD] as Socket, onread));
    // A socket pair names its maker at both ends, so the kernel cannot be asked.
    this.caller = { uid: localCaller().uid, pid: child.pid ?? -1 };
    this.#child = child;
    this.#name = name;
    this.#exitTimeout = exitTimeout;
    this.#lifeline = child.stdio[LIFELINE_FD] as Socket;
    this.#lifeline.setEncoding('utf8').on('data', (text: string) => {
      if (this.#report.length < LONGEST_REPORT) this.#report += text;
    });
    this.#lifeline.on('error', () => this.#lifeline.destroy());
    this.#exited = new Promise((resolve) => {
      child.once('exit', (code, signal) =>
        resolve(signal ? `was killed by ${signal}` : `exited with code ${code}`),
      );
    });
  }

  override open(peer: LinkPeer): void {
    const disconnected = new Promise<void>((resolve) => {
      super.open({
        ...peer,
        receive: (bytes: Uint8Array) => {
          this.#heard = true;
          peer.receive(bytes);
        },
        closed: () => resolve(),
      });
    });
    const reported = new Promise((resolve) => this.#lifeline.once('close', resolve));
    let fate = 'closed its connection';
    const exited = this.#exited.then((how) => (fate = how));
    void Promise.race([disconnected, exited])
      .then(() => within(DYING, Promise.all([disconnected, exited, reported])))
      .then(() => peer.closed(this.#death(fate)));
  }

  override keepAlive(alive: boolean): void {
    super.keepAlive(alive);
    for (const handle of [this.#child, this.#lifeline]) handle[alive ? 'ref' : 'unref']();
  }

  override async close(reason?: Error): Promise<void> {
    super.close(reason);
    const kill = (): boolean => this.#child.kill('SIGKILL');
    if (reason) kill();
    const cancel = startTimer(kill, this.#exitTimeout + KILL_DELAY);
    await this.#exited;
    cancel();
    this.#lifeline.destroy();
  }

  #death(fate: string): Error {
    const cause = readReport(this.#report.trimStart());
    const when = this.#heard ? '' : ' before it called serve()';
    const message = `The service ${this.#name} (pid ${this.#child.pid}) ${fate}${when}`;
    return cause
      ? new DeadObjectError(`${message}: ${cause.name}: ${cause.message}`, { cause })
      : new DeadObjectError(`${message}.`);
  }
}

/** Waits for `work`, but no longer than `delay` and one more look at the process's input. */
function within(delay: number, work: Promise<unknown>): Promise<void> {
  return new Promise((resolve) => {
    const cancel = startTimer(() => nextTurn(resolve), delay);
    void work.then(cancel).then(resolve);
  });
}

/** The uncaught error that the child's guard reported, if it did. */
function readReport(report: string): Error | undefined {
  if (report === '') return undefined;
  try {
    return Object.assign(new Error('A value that is no Error was thrown.'), JSON.parse(report) as object);
  } catch {
    return new Error(report);
  }
}
