import { IllegalArgumentError, UnsupportedOperationError } from '../base/errors.js';
import type { MethodKind, MethodOptions, VersionTable } from '../method/descriptor.js';

/** The main table of an interface, by method name. */
export type Entries = ReadonlyMap<string, MethodKind | MethodOptions>;

/** Throws unless every label is a release, and every method in it is in the main table and has a code. */
export function checkVersions(descriptor: string, versions: VersionTable, entries: Entries): void {
  for (const [label, methods] of Object.entries(versions)) {
    if (!/^\d+(\.\d+)?$/.test(label)) {
      throw new IllegalArgumentError(`${descriptor} has a version '${label}'. Write it as '34' or '34.2'.`);
    }
    for (const [key, entry] of Object.entries(methods)) {
      if (entries.has(key) && (typeof entry === 'number' || entry?.code !== undefined)) continue;
      throw new IllegalArgumentError(
        `${descriptor}.${key}, in version ${label}, must be in the table of methods and have a code.`,
      );
    }
  }
}

/** The labels that give a revision of `level`. */
function revisionsOf(versions: VersionTable, level: string): string[] {
  return Object.keys(versions).filter((label) => label.startsWith(`${level}.`));
}

/** The version to use for a peer. One that reports only the level `34` may be any revision, written `34.x`. */
export function peerVersion(
  versions: VersionTable | undefined,
  detected: string | undefined,
): string | undefined {
  const ambiguous = detected && versions?.[detected] && revisionsOf(versions, detected).length > 0;
  return ambiguous ? `${detected}.x` : detected;
}

/** The labels of the tables that may apply to `version`. */
function labelsFor(versions: VersionTable, version: string): string[] {
  if (Object.hasOwn(versions, version)) return [version];
  const [, level, revision] = /^(\d+)(?:\.(\d+|x))?$/.exec(version) ?? [];
  if (!level) return [];
  const base = Object.hasOwn(versions, level) ? [level] : [];
  const revisions = revisionsOf(versions, level);
  if (revision === undefined || revision === 'x') return [...base, ...revisions];
  // The level's table applies only before its first listed revision. The codes of later ones are unknown.
  return revisions.every((label) => Number(label.split('.')[1]) > Number(revision)) ? base : [];
}

/**
 * The methods of `version`. The table of a level serves its revisions up to the first that has its own. Where
 * several tables may apply, the version has the methods on which they all agree.
 */
export function entriesOf(
  descriptor: string,
  versions: VersionTable,
  entries: Entries,
  version: string | undefined,
): Entries {
  const labels = Object.keys(versions);
  const [first, ...others] = labelsFor(versions, version ?? '');
  if (!first) {
    throw new UnsupportedOperationError(
      `${descriptor} has codes for versions ${labels.join(', ')}, ` +
        (version === undefined ? 'and this one is not known. Pass { version }.' : `but not for ${version}.`),
    );
  }
  const chosen = new Map<string, MethodOptions>();
  for (const [key, entry] of Object.entries(versions[first]!)) {
    if (others.some((label) => versions[label]![key] !== entry)) continue;
    const base = entries.get(key)!;
    chosen.set(key, {
      ...(typeof base === 'string' ? { kind: base } : base),
      ...(typeof entry === 'number' ? { code: entry } : entry),
    });
  }
  return chosen;
}
