// Merges the models of several Android releases of one AIDL tree into one, with a table of codes for each interface.

import { quoted, type Reporter } from './diagnostics.js';
import {
  aidlText,
  type AidlType,
  type Constant,
  type Declaration,
  type Interface,
  type Method,
  type Module,
  type Named,
  type Structure,
} from './model.js';
import { NameScope } from './names.js';

/** A value from one release, with the label of that release, such as `34.2`. */
export type InRelease<T> = readonly [label: string, value: T];

/** Normalizes a label: `34r2` and `34.r2` become `34.2`. Returns undefined if `text` is not a label. */
export function releaseLabel(text: string): string | undefined {
  const [, level, revision] = /^([1-9]\d{0,4})(?:(?:\.r?|[-_]?r)(\d{1,4}))?$/.exec(text) ?? [];
  return level && (revision ? `${level}.${Number(revision)}` : level);
}

/** Takes each type from its newest release, and adds the members that only older releases have. */
export function mergeReleases(
  releases: readonly InRelease<readonly Module[]>[],
  reporter: Reporter,
): Module[] {
  const rank = (label: string) =>
    label.split('.').reduce((level, part, index) => level + Number(part) / 1e5 ** index, 0);
  const newestFirst = releases.toSorted(([a], [b]) => rank(b) - rank(a));
  const labels = newestFirst.map(([label]) => label).reverse();
  return groupAcrossReleases(newestFirst, (modules) => modules, pathOf).map((versions) => ({
    ...versions[0]![1],
    requested: versions.some(([, module]) => module.requested),
    declarations: mergeDeclarations(versions, labels, reporter),
  }));
}

/** Merges the declarations directly inside the releases of one module or one type. */
function mergeDeclarations(
  parents: InRelease<Module | Declaration>[],
  labels: string[],
  reporter: Reporter,
): Declaration[] {
  return groupAcrossReleases(parents, declarationsIn, nameOf).map((versions) => {
    const [newestLabel, newest] = versions[0]!;
    for (const [label, older] of versions) {
      const problem = incompatibility(older, newest);
      if (!problem) continue;
      const message = `${quoted(older.name)} ${problem} in API ${label} than in API ${newestLabel}, so one codec cannot serve both.`;
      reporter.error(older.span, message, 'Generate these releases into separate folders.');
    }
    const constants = groupAcrossReleases(versions, ({ constants }) => constants, nameOf);
    const merged = {
      ...newest,
      constants: constants.map((constant) => newestConstant(constant, reporter)),
      nested: mergeDeclarations(versions, labels, reporter),
    };
    const interfaces = versions.filter((version): version is InRelease<Interface> => 'methods' in version[1]);
    return 'methods' in merged ? { ...merged, ...mergeMethods(interfaces, labels) } : merged;
  });
}

function newestConstant(versions: InRelease<Constant>[], reporter: Reporter): Constant {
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
  // Fields added at the end are compatible: an older reader skips them, and a newer one uses their defaults.
  const { fields } = newest as Structure;
  const agree = older.fields.every(
    ({ type }, index) => !fields[index] || aidlText(type) === aidlText(fields[index].type),
  );
  return agree ? undefined : 'has other fields';
}

/**
 * A method whose signature changed becomes one method for each signature. The name of an older variant ends in the
 * last release that had it, as in `sleep_34_2`.
 */
function mergeMethods(
  versions: InRelease<Interface>[],
  labels: string[],
): Pick<Interface, 'methods' | 'codes'> {
  const codes = new Map(labels.map((label) => [label, new Map<string, number>()]));
  const variants = groupAcrossReleases(versions, ({ methods }) => methods, signature);
  const scope = new NameScope(
    () => false,
    variants.map((variant) => variant[0]![1].name),
  );
  const seen = new Set<string>();
  const methods = variants.map((variant) => {
    const [lastLabel, method] = variant[0]!;
    const name = scope.claim(
      seen.has(method.name) ? `${method.name}_${lastLabel.replace('.', '_')}` : method.name,
    );
    seen.add(method.name);
    for (const [label, { code }] of variant) codes.get(label)!.set(name, code);
    const oldestFirst = variant.map(([label]) => label).reverse();
    const note = variant.length < labels.length ? `Only in API ${oldestFirst.join(', ')}.` : '';
    return { ...method, name, doc: [method.doc, note].filter(Boolean).join('\n\n') };
  });
  return { methods, codes };
}

function signature({ name, kind, parameters, returns }: Method): string {
  const types = parameters.map(({ direction, type }) => `${direction} ${aidlText(type as AidlType)}`);
  return [name, kind, returns && aidlText(returns as AidlType), ...types].join();
}

const nameOf = ({ name }: Named) => name;
const pathOf = ({ path }: Module) => path;
const declarationsIn = (parent: Module | Declaration) =>
  'nested' in parent ? parent.nested : parent.declarations;

/** Lists the items of each release, and groups those with the same key. Each group keeps the order of `releases`. */
function groupAcrossReleases<T, Item>(
  releases: readonly InRelease<T>[],
  itemsOf: (value: T) => readonly Item[],
  keyOf: (item: Item) => string,
): InRelease<Item>[][] {
  const groups = new Map<string, InRelease<Item>[]>();
  for (const [label, value] of releases) {
    for (const item of itemsOf(value))
      groups.set(keyOf(item), [...(groups.get(keyOf(item)) ?? []), [label, item]]);
  }
  return [...groups.values()];
}
