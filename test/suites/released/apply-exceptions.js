import { beforeEach } from 'vitest';
import { EXPECTED_FAILURES, INTERNAL_TESTS, matches } from './exceptions.js';

beforeEach(({ task, skip }) => {
  const isAbout = (entry) => matches(entry, task.file.filepath, task.fullTestName);
  const holdsHere = ({ projects = ['api'] }) => projects.includes(task.file.projectName);
  const internal = INTERNAL_TESTS.find(isAbout);
  if (internal) skip(`uses ${internal.uses}`);
  // As with `test.fails`, the test now fails if it passes.
  if (EXPECTED_FAILURES.filter(holdsHere).some(isAbout)) task.fails = true;
});
