import { execFile } from 'node:child_process';
import { existsSync } from 'node:fs';
import { promisify } from 'node:util';
import { IllegalArgumentError } from '../../base/errors.js';

/** A release of Android. */
export interface AndroidVersion {
  /** `'34'`, or with its revision `'35.6'`, as in the tables of generated code. */
  readonly label: string;
  readonly apiLevel: number;
  /** The number after the `r` in the release's tag: 6 for `android-15.0.0_r6`. */
  readonly revision: number | undefined;
}

const GETPROP = '/system/bin/getprop';

export function parseVersion(version: string | number): AndroidVersion {
  const isLabel = typeof version === 'string' || Number.isInteger(version);
  const [label, level, revision] = (isLabel && /^([1-9]\d*)(?:\.(0|[1-9]\d*))?$/.exec(String(version))) || [];
  if (label === undefined) {
    throw new IllegalArgumentError(
      `The Android version must be an API level, such as 34, or a string with a revision, such as '35.6', not ${String(version)}.`,
    );
  }
  return { label, apiLevel: Number(level), revision: revision === undefined ? undefined : Number(revision) };
}

/** The API level of the Android system that this process runs on, if any. Android does not publish the revision. */
export async function detectVersion(): Promise<AndroidVersion | undefined> {
  if (!existsSync(GETPROP)) return undefined;
  try {
    const { stdout } = await promisify(execFile)(GETPROP, ['ro.build.version.sdk'], { timeout: 10_000 });
    return parseVersion(stdout.trim());
  } catch (cause) {
    throw new IllegalArgumentError(
      `${GETPROP} did not give Android's API level. Pass it as the version option.`,
      { cause },
    );
  }
}
