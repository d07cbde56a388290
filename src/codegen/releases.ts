// Merges the models of several Android releases of one AIDL tree into one, with a table of codes for each interface.

import { quoted, type Reporter } from './diagnostics.js';
import {
  aidlText,
  type AidlType,
  type Declaration,
  type Interface,
  type Method,
  type Module,
  type Named,
  type Structure,
} from './model.js';
import { NameScope } from './names.js';

/** Something as one release has it. */
export type Labelled<T> = readonly [label: string, value: T];

/** `34`, `34.2`, `34r2` or `34.r2` as `34` or `34.2`, or undefined if it is not a label. */
export function releaseLabel(text: string): string | undefined {
  const [, level, revision] = /^([1-9]\d{0,4})(?:(?:\.r?|[-_]?r)(\d{1,4}))?$/.exec(text) ?? [];
  return level && (revision ? `${level}.${Number(revision)}` : level);
}

/** Each type is as its newest release has it, with the members that only older ones have added. */
export function mergeReleases(
  releases: readonly Labelled<readonly Module[]>[],
  reporter: Reporter,
): Module[] {
  const rank = (label: string) =>
    label.split('.').reduce((level, part, index) => level + Number(part) / 1e5 ** index, 0);
  const newestFirst = releases.toSorted(([a], [b]) => rank(b) - rank(a));
  const labels = newestFirst.map(([label]) => label).reverse();
  return group(newestFirst, ({ path }) => path).map((versions) => ({
    ...versions[0]![1],
    requested: versions.some(([, module]) => module.requested),
    declarations: mergeDeclarations(
      select(versions, ({ declarations }) => declarations),
      labels,
      reporter,
    ),
  }));
}

function mergeDeclarations(
  scopes: Labelled<readonly Declaration[]>[],
  labels: string[],
  reporter: Reporter,
): Declaration[] {
  return group(scopes, nameOf).map((versions) => {
    const [newestLabel, newest] = versions[0]!;
    for (const [label, older] of versions) {
      const problem = incompatibility(older, newest);
      if (!problem) continue;
      const message = `${quoted(older.name)} ${problem} in API ${label} than in API ${newestLabel}, so one codec cannot serve both.`;
      reporter.error(older.span, message, 'Generate these releases into separate folders.');
    }
    const merged = {
      ...newest,
      constants: group(
        select(versions, ({ constants }) => constants),
        nameOf,
      ).map((same) => newestConstant(same, reporter)),
      nested: mergeDeclarations(
        select(versions, ({ nested }) => nested),
        labels,
        reporter,
      ),
    };
    const interfaces = versions.filter((version): version is Labelled<Interface> => 'methods' in version[1]);
    return 'methods' in merged ? { ...merged, ...mergeMethods(interfaces, labels) } : merged;
  });
}

function newestConstant<T extends Declaration['constants'][number]>(
  versions: Labelled<T>[],
  reporter: Reporter,
): T {
  const [label, newest] = versions[0]!;
  const other = versions.find(([, older]) => String(older.value) !== String(newest.value));
  if (other) {
    const message = `${quoted(newest.name)} has another value in API ${other[0]}. That of API ${label} is generated.`;
    reporter.warn(other[1].span, message, 'Do not use this constant with the older release.');
  }
  return newest;
}

function incompatibility(older: Declaration, newest: Declaration): string | undefined {
  if (older.kind !== newest.kind) return 'is another kind of type';
  if (older.descriptor !== newest.descriptor) return 'has another descriptor';
  if ('backing' in older && 'backing' in newest && older.backing !== newest.backing)
    return 'has another backing type';
  if (!('fields' in older)) return undefined;
  // Fields added at the end are skipped by one side and defaulted by the other.
  const { fields } = newest as Structure;
  const agree = older.fields.every(
    ({ type }, index) => !fields[index] || aidlText(type) === aidlText(fields[index].type),
  );
  return agree ? undefined : 'has other fields';
}

/** A method whose signature has changed becomes several: the older forms end in the last release that had them. */
function mergeMethods(
  versions: Labelled<Interface>[],
  labels: string[],
): Pick<Interface, 'methods' | 'codes'> {
  const codes = new Map(labels.map((label) => [label, new Map<string, number>()]));
  const forms = group(
    select(versions, ({ methods }) => methods),
    signature,
  );
  const scope = new NameScope(
    () => false,
    forms.map((form) => form[0]![1].name),
  );
  const seen = new Set<string>();
  const methods = forms.map((form) => {
    const [lastLabel, method] = form[0]!;
    const name = scope.claim(
      seen.has(method.name) ? `${method.name}_${lastLabel.replace('.', '_')}` : method.name,
    );
    seen.add(method.name);
    for (const [label, { code }] of form) codes.get(label)!.set(name, code);
    const note =
      form.length < labels.length
        ? `Only in API ${form
            .map(([label]) => label)
            .reverse()
            .join(', ')}.`
        : '';
    return { ...method, name, doc: [method.doc, note].filter(Boolean).join('\n\n') };
  });
  return { methods, codes };
}

function signature({ name, kind, parameters, returns }: Method): string {
  const types = parameters.map(({ direction, type }) => `${direction} ${aidlText(type as AidlType)}`);
  return [name, kind, returns && aidlText(returns as AidlType), ...types].join();
}

const nameOf = ({ name }: Named) => name;

function select<T, Part>(versions: readonly Labelled<T>[], part: (value: T) => Part): Labelled<Part>[] {
  return versions.map(([label, value]) => [label, part(value)]);
}

/** Gathers the items that have the same key across releases. The releases keep their order. */
function group<T>(releases: readonly Labelled<readonly T[]>[], keyOf: (item: T) => string): Labelled<T>[][] {
  const groups = new Map<string, Labelled<T>[]>();
  for (const [label, items] of releases) {
    for (const item of items) groups.set(keyOf(item), [...(groups.get(keyOf(item)) ?? []), [label, item]]);
  }
  return [...groups.values()];
}
