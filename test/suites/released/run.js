// Runs the release's tests against today's package. Takes Vitest's arguments: parts of file names, `-t` and `--project`.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { parseCLI, startVitest } from 'vitest/node';
import { EXPECTED_FAILURES, INTERNAL_FILES, INTERNAL_TESTS, matches } from './exceptions.js';
import { projects } from './projects.js';
import { OLD, prepare } from './release.js';

/** Whether `entry` names a file that the release lacks, or a test that its file, if that was run, lacks. */
function matchesNothing(entry, modules, isWholeRun) {
  if (!existsSync(join(OLD, 'test', entry.file))) return true;
  if (!entry.test || (!entry.file && !isWholeRun)) return false;
  const tests = modules
    .filter(({ moduleId }) => moduleId.endsWith(entry.file))
    .flatMap(({ children }) => [...children.allTests()]);
  return tests.length > 0 && !tests.some((test) => matches(entry, test.module.moduleId, test.fullName));
}

prepare();
const { filter, options } = parseCLI(['vitest', 'run', ...process.argv.slice(2)]);
const vitest = await startVitest('test', filter, {
  config: false,
  maxWorkers: 3,
  ...options,
  projects: projects(),
});
for (const entry of [
  ...Object.keys(INTERNAL_FILES).map((file) => ({ file })),
  ...INTERNAL_TESTS,
  ...EXPECTED_FAILURES,
]) {
  if (!matchesNothing(entry, vitest.state.getTestModules(), filter.length === 0)) continue;
  console.error(`This entry of exceptions.js matches no test: ${entry.file} ${entry.test ?? ''}`);
  process.exitCode = 1;
}
await vitest.exit();
