// The release's tests that today's package need not pass. Files are relative to the release's `test/`.
// An entry that matches nothing fails the suite.

/**
 * Tests that fail for a good reason, such as a wrong result or an error text that has since been corrected.
 * Each must fail in its `projects`, by default `['api']`, and pass in the others.
 */
export const EXPECTED_FAILURES = [
  {
    file: 'service/cost.test.ts',
    test: /from loopwire\/\w+ has no other part|load only names and intents/,
    reason:
      'A bundle now keeps every class that a peer may send. Without them, such values could not be read.',
  },
  {
    file: 'service/node/auto-create.test.ts',
    test: 'cannot resolve the package by name',
    projects: ['new-to-old', 'old-to-new'],
    reason: "Loads both builds into one process, and the release refuses another copy's Service.",
  },
];

/** Files that are not run, with the internals that they use. */
export const INTERNAL_FILES = {
  'bench/harness.test.ts': 'the benchmark harness',
  'binder/frames.test.ts': 'FrameReader',
  'binder/open-calls.test.ts': 'CallTable',
  'channel/editor.test.ts': 'the source tree',
  'fuzz/fuzz.test.ts': 'the handshake and the parsers',
  'handler/stale-clock.test.ts': 'a mock of the timers module',
  'layers.test.ts': 'the source tree',
  'parcel/hostile-bytes.test.ts': 'Parcel.bytes',
  'parcel/layouts.test.ts': 'Parcel.inLayout',
  'parcel/vectors.test.ts': 'Parcel.inLayout',
  'parcel/without-node.test.ts': 'the buffer pool',
  'reliability/finalizer.test.ts': 'Finalizer',
  'reliability/misbehaving-peer.test.ts': 'FrameBuffer',
  'reliability/simulation.test.ts': 'the reference tables',
  'reliability/weight.test.ts': 'Parcel.weight',
  'service/node/crashes.test.ts': 'a mock of the timers module',
  'strict/programs.test.ts': 'the source tree',
  'strict/random.test.ts': 'the options extension and wireVersion',
  'strict/relay.test.ts': 'the options extension and wireVersion',
};

/** Tests that are not run, as `[file, test, internals]`. An empty file stands for all. */
export const INTERNAL_TESTS = [
  ['binder/session.test.ts', 'growing writes', 'the number of writes, which now depends on time'],
  [
    'transport/ports.test.ts',
    'in a few transferred buffers',
    'the number of writes, which now depends on time',
  ],
  ['', 'can be made from what the stub says of itself', 'describeBinder'],
  [
    'channel/aidl.test.ts',
    /^the long form, with a peer that is not|follow the given version|let a level stand/,
    'layouts',
  ],
  [
    'channel/define-interface.test.ts',
    /refuses calls and questions|has only the description/,
    'describeBinder',
  ],
  [
    'handler/handler.test.ts',
    /works for the call that awaits it|who watch for the end/,
    'workFor and watchEnd',
  ],
  ['handler/ordering.test.ts', 'none is ever in two hands', 'Message.receipt'],
  ['parcel/bundle.test.ts', /an unknown class|still refused for Android/, 'layouts and Parcel.bytes'],
  [
    'parcel/exceptions.test.ts',
    /layout says|with a field that|smallest of|for Android|Android's (bytes|stack)/,
    'layouts',
  ],
  [
    'parcel/js-values.test.ts',
    /same bytes each time|limit is exact|^transfer|manual gives|what is too large|the short way/,
    'Parcel.buffers and writeJsValue',
  ],
  [
    'parcel/parcel.test.ts',
    /as its limit|takes 16 bytes|overwritten|without a table/,
    'layouts and Parcel.objects',
  ],
  ['parcel/parcel.test.ts', /^tokens in|a sized block|a pooled parcel|adopted bytes/, 'members of Parcel'],
  [
    'reliability/received-values.test.ts',
    /whose message is no text|does not keep the parcel/,
    'die and readJsValue',
  ],
  ['strict/calls.test.ts', /after a detour|is followed only while/, 'currentCall and the option extension'],
  ['strict/recordings.test.ts', /a server does .* 'handshake-downgrade'/, 'the option wireVersion'],
  ['strict/references.test.ts', 'in good order with its last reference', 'the option extension'],
  ['strict/values.test.ts', /and without the stack|a larger one fails alone/, 'the option extension'],
  ['transport/kernel.test.ts', /^each Android release|^the trailer/, "the driver's formats"],
].map(([file, test, uses]) => ({ file, test, uses }));

/** Whether `entry` is about the test `name`, as in "suite > test", at `path`. Its `test` is a part of that, or a RegExp. */
export function matches({ file, test }, path, name) {
  if (!path.endsWith(file)) return false;
  return test instanceof RegExp ? test.test(name) : name.includes(test);
}
