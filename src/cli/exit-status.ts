import { printable } from '../base/printable.js';

/** The exit statuses of the service commands. Scripts rely on these numbers, so none may change. */
export const EXIT = { failed: 1, usage: 2, notFound: 3, timedOut: 4, died: 5 } as const;

export const EXIT_HELP = `Exit status:
  0  done            1  the service threw, or another failure
  2  wrong usage     3  no such service or method
  4  timed out       5  the service died`;

/** A failure that the command detects, as opposed to one that the service or the transport throws. */
export class CommandError extends Error {
  readonly code: 'USAGE' | 'NAME_NOT_FOUND' | 'METHOD_NOT_FOUND';

  constructor(code: CommandError['code'], message: string) {
    super(message);
    this.code = code;
  }
}

/** Prints `thrown` to standard error, and sets the exit status that stands for it. */
export function reportFailure(thrown: unknown, json: boolean | undefined): void {
  const error = thrown instanceof Error ? thrown : new Error(String(thrown));
  const { name, message, code, errorCode } = error as Error & { code?: unknown; errorCode?: unknown };
  const scalar = (value: unknown): unknown =>
    ['string', 'number'].includes(typeof value) ? value : undefined;
  const line = json
    ? JSON.stringify({ error: { name, message, code: scalar(code), errorCode: scalar(errorCode) } })
    : `error: ${name === 'Error' ? '' : `${name}: `}${message}`;
  console.error(printable(line));

  if (error instanceof CommandError) process.exitCode = code === 'USAGE' ? EXIT.usage : EXIT.notFound;
  else if (code === 'UNKNOWN_TRANSACTION') process.exitCode = EXIT.notFound;
  else if (code === 'TIMED_OUT') process.exitCode = EXIT.timedOut;
  else process.exitCode = code === 'DEAD_OBJECT' ? EXIT.died : EXIT.failed;
}
