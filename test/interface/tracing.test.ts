import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect, it } from 'vitest';

it('one OpenTelemetry trace spans a caller and a service in another process', async () => {
  const main = fileURLToPath(new URL('../../examples/tracing/main.js', import.meta.url));
  const { stdout } = await promisify(execFile)(process.execPath, [main]);
  const spans = stdout
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line));
  const root = spans.find(({ parent }) => !parent);
  const outline = ({ name, kind, pid, status, spanId }) => [
    `${kind} ${name} ${pid === root.pid ? 'here' : 'there'} ${status.message ?? 'ok'}`,
    ...spans.filter(({ parent }) => parent === spanId).map(outline),
  ];
  const call = (outcome) => [
    `CLIENT reserve here ${outcome}`,
    [`SERVER reserve there ${outcome}`, ['INTERNAL look up there ok']],
  ];
  expect(outline(root)).toEqual(['INTERNAL order here ok', call('ok'), call('There is no goose.')]);
  expect(new Set(spans.map(({ traceId }) => traceId)).size).toBe(1);
});
