// What the server and the tests of misbehaving peers agree on.

export const MiB = 1024 * 1024;

/** Each takes one value and answers with one. */
export const Code = {
  ECHO: 1,
  BULK: 2,
  HANG: 3,
  KEEP: 4,
  STALLED: 5,
  FRESH: 6,
  REPORT: 7,
  RESET: 8,
  TALKER: 9,
};

export const LIMITS = {
  maxTransactionSize: 4 * MiB,
  maxUnsentBytes: 16 * MiB,
  maxOpenCalls: 1000,
  maxReferences: 1000,
};
