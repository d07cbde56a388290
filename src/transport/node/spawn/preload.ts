// A service's process runs a script of ours before its own module. That script reports an uncaught error to the parent.

/** The option of Node that preloads the module `source`. It is inline so that it works when this package is bundled. */
export function preloadArgument(source: string): string {
  return `--import=data:text/javascript;base64,${Buffer.from(source).toString('base64')}`;
}

/** The error, with its causes, that a preloaded script has reported as a line of JSON. Undefined if it reported none. */
export function readReport(output: string): Error | undefined {
  const report = output.trimStart();
  if (report === '') return undefined;
  const revive = (_key: string, value: unknown): unknown =>
    typeof value === 'object'
      ? Object.assign(new Error('A value that is no Error was thrown.'), value)
      : value;
  try {
    return JSON.parse(report.split('\n', 1)[0]!, revive) as Error;
  } catch {
    return new Error(report);
  }
}
