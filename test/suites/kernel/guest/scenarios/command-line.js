import assert from 'node:assert/strict';
import { extended, plain, start } from '../setup.js';

const loopwire = (...args) => start('../../../../dist/cli/main.js', ...args).output;

export const scenarios = {
  async 'list and describe take --device'() {
    await plain();
    const list = await loopwire('list', '--device', '/dev/binder', '--android', '34');
    assert.match(list.stdout, /^test\ntest.counter\ntest.inbox$/m, list.stderr);
    const description = await loopwire('describe', 'test.inbox', '--device', '/dev/binder');
    assert.match(description.stdout, /android.os.IMessenger/, description.stderr);
    assert.deepEqual([list.status, description.status], [0, 0]);
  },

  async 'call takes --device'() {
    await extended();
    const output = await loopwire(
      'call',
      'test.counter',
      'echo',
      '[1, "two"]',
      '--json',
      '--device',
      '/dev/extended',
      '--extended',
    );
    assert.deepEqual(output, { status: 0, stdout: '[1,"two"]\n', stderr: '' });
  },
};
