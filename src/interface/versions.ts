import { IllegalArgumentError, UnsupportedOperationError } from '../base/errors.js';
import type { MethodKind, MethodOptions, VersionTable } from '../method/descriptor.js';

export type Entries = ReadonlyMap<string, MethodKind | MethodOptions>;

const levelOf = (label: string): string | undefined => /^(\d+)(\.\d+)?$/.exec(label)?.[1];

/** Throws unless every label is a release, and every method in it is in the main table and has a code. */
export function checkVersions(descriptor: string, versions: VersionTable, entries: Entries): void {
  for (const [label, methods] of Object.entries(versions)) {
    if (!levelOf(label)) {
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

/** A peer that is known only by its level may have any revision, `34.x`, so the table `34` alone will not do. */
export function peerVersion(
  versions: VersionTable | undefined,
  known: string | undefined,
): string | undefined {
  const ambiguous = known && versions?.[known] && revisionsOf(versions, known).length > 0;
  return ambiguous ? `${known}.x` : known;
}

/** The tables that may be those of `version`. */
function labelsFor(versions: VersionTable, version: string): string[] {
  if (Object.hasOwn(versions, version)) return [version];
  const [, level, revision] = /^(\d+)(?:\.(\d+|x))?$/.exec(version) ?? [];
  if (!level) return [];
  const base = Object.hasOwn(versions, level) ? [level] : [];
  const revisions = revisionsOf(versions, level);
  if (revision === undefined || revision === 'x') return [...base, ...revisions];
  // Once the codes have changed within a level, nothing says what a later revision has.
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
