import { quoted, type Reporter } from '../diagnostics.js';
import type {
  AidlType,
  Declaration,
  Interface,
  Method,
  Module,
  Named,
  Parameter,
  Structure,
  Type,
} from '../model.js';
import * as naming from '../names.js';
import { AidlTypeEmitter } from './aidl-type-emitter.js';
import { header } from './header.js';
import { Imports } from './imports.js';
import { ShapeEmitter } from './shape-emitter.js';
import { array, block, docComment, key, list, literal, object, table } from './text.js';

/** A declaration becomes a TypeScript type and a value of the same name. */
interface TypeAndValue {
  readonly type: string;
  /** The value's type annotation and its initializer. Absent for an enum, whose value is only its members. */
  readonly value?: readonly [annotation: string, expression: string];
}

/** Returns the TypeScript source of one module. Reports a warning for each name that it has to change. */
export function emit(module: Module, reporter: Reporter): string {
  return new Emitter(module, reporter).emit();
}

class Emitter {
  readonly #module: Module;
  readonly #reporter: Reporter;
  readonly #imports = new Imports();
  readonly #shapes = new ShapeEmitter(this.#imports);
  readonly #types: AidlTypeEmitter;

  constructor(module: Module, reporter: Reporter) {
    this.#module = module;
    this.#reporter = reporter;
    this.#types = new AidlTypeEmitter(module.path, this.#imports);
  }

  emit(): string {
    const { declarations, shapes, origin } = this.#module;
    for (const declaration of declarations) this.#claimNames(declaration, [declaration.name]);
    const statements = [
      ...shapes.map((shape) => this.#shapes.declare(shape)),
      ...declarations.flatMap((declaration) => this.#topLevel(declaration)),
    ];
    return `${[[header(origin), ...this.#imports.lines()].join('\n'), ...statements].join('\n\n')}\n`;
  }

  #claimNames({ nested }: Declaration, names: readonly string[]): void {
    this.#imports.claimName(naming.exportName(names));
    for (const inner of nested) this.#claimNames(inner, [...names, inner.name]);
  }

  #topLevel(declaration: Declaration): string[] {
    const { name, nested } = declaration;
    const local = naming.exportName([name]);
    const statements = this.#declaration(declaration, [name]);
    if (nested.length > 0) statements.push(`export declare ${namespace(declaration, [name], local)}`);
    if (local !== name)
      statements.push(`export ${declaration.kind === 'unstructured' ? 'type ' : ''}{ ${local} as ${name} };`);
    return statements;
  }

  #declaration(declaration: Declaration, names: readonly string[]): string[] {
    const name = naming.exportName(names);
    const doc = docComment(declaration.doc);
    if (declaration.kind === 'unstructured')
      return [`${doc}export type ${name} = ${this.#types.type(declaration.type)};`];
    const statements = declaration.nested.flatMap((inner) =>
      this.#declaration(inner, [...names, inner.name]),
    );
    const members = this.#members(declaration, names);
    const { type, value } = this.#typeAndValue(declaration, name);
    statements.push(doc + type);
    // Only the type gets the doc comment, because editors also show it for the value of the same name.
    if (!value) return [...statements, `export const ${name} = ${table(members)} as const;`];
    const [annotation, expression] = value;
    if (members.length === 0)
      return [...statements, `export const ${name}${annotation && `: ${annotation}`} = ${expression};`];
    const membersName = this.#imports.claimName(`${name}Members`);
    return [
      ...statements,
      `const ${membersName} = ${table(members)} as const;`,
      `export const ${name}: ${annotation} & typeof ${membersName} = Object.assign${block([`${expression},`, `${membersName},`], '(', ')')};`,
    ];
  }

  #typeAndValue(declaration: Exclude<Declaration, { kind: 'unstructured' }>, name: string): TypeAndValue {
    if (declaration.kind === 'enum') {
      // Allow any number, as Android does: a newer peer may send unlisted values, and flags can be combined.
      return { type: `export type ${name} = ${declaration.backing === 'long' ? 'bigint' : 'number'};` };
    }
    return 'fields' in declaration ? this.#structure(declaration, name) : this.#interface(declaration, name);
  }

  /** The constants and nested types that become properties of a declaration's value. */
  #members({ kind, constants, nested }: Declaration, names: readonly string[]): string[] {
    const values = nested.filter((inner) => inner.kind !== 'unstructured');
    const isReserved = kind === 'enum' ? naming.isReservedFieldName : naming.isReservedMemberName;
    const keys = this.#propertyNames([...constants, ...values], isReserved);
    return [
      ...constants.map(
        (constant) =>
          `${docComment(constant.doc)}${key(keys.get(constant)!)}: ${this.#types.value(constant.value, constant.type)}`,
      ),
      ...values.map((inner) => `${key(keys.get(inner)!)}: ${naming.exportName([...names, inner.name])}`),
    ];
  }

  #structure({ kind, descriptor, fields }: Structure, name: string): TypeAndValue {
    const keys = this.#propertyNames(fields, naming.isReservedFieldName);
    const codecs = fields.map((field) => {
      const codec = this.#types.codec(field.type);
      const initial = field.initial === undefined ? undefined : this.#types.value(field.initial, field.type);
      return `${key(keys.get(field)!)}: ${initial ? `${this.#imports.codec('withDefault')}(${codec}, ${initial})` : codec}`;
    });
    const lines = fields.map((field) => {
      const [fieldName, type] = [keys.get(field)!, this.#types.type(field.type)];
      return (
        docComment(field.doc) +
        (kind === 'union'
          ? `| { tag: ${literal(fieldName)}; value: ${type} }`
          : `${key(fieldName)}: ${type};`)
      );
    });
    return {
      type:
        kind === 'union'
          ? `${block(lines, `export type ${name} =`, '').trimEnd()};`
          : `export interface ${name} ${block(lines)}`,
      value: [
        `${this.#imports.codec('Structure')}<${name}>`,
        `${this.#imports.codec(kind)}<${name}>(${literal(descriptor)}, ${table(codecs)})`,
      ],
    };
  }

  #interface(declaration: Interface, name: string): TypeAndValue {
    const { kind, descriptor, methods, declaredIn } = declaration;
    const keys = this.#propertyNames(methods, declaredIn ? () => false : naming.isReservedMethodName);
    const entries = methods.map(
      (method) => `${key(keys.get(method)!)}: ${this.#methodEntry(method, declaration)}`,
    );
    const define = this.#imports.library(kind === 'channel' ? 'defineChannel' : 'defineInterface', 'value');
    const parameters = [literal(descriptor), table(entries), ...interfaceOptions(declaration, keys)];
    const expression = `${define}<${name}>(${parameters.join(', ')})`;
    if (declaredIn) {
      const { specifier, exportName } = declaredIn;
      const original = this.#imports.from(specifier, exportName, 'type', `${name}Source`);
      return { type: `export type ${name} = ${original};`, value: ['', expression] };
    }
    const signatures = methods.map(
      (method) => docComment(method.doc) + this.#signature(method, keys.get(method)!),
    );
    if (declaration.version !== undefined)
      signatures.push(
        '/** The version that the service implements. */\ngetInterfaceVersion(): Promise<number>;',
      );
    if (declaration.hash !== undefined)
      signatures.push(
        '/** The hash of the version that the service implements. */\ngetInterfaceHash(): Promise<string>;',
      );
    return {
      type: `export interface ${name} ${block(signatures)}`,
      value: [`${this.#imports.library('RemoteInterface', 'type')}<${name}>`, expression],
    };
  }

  #signature({ kind, parameters, returns }: Method, name: string): string {
    const declared = Array.from(naming.uniqueNames(parameters, naming.isKeyword), ([parameter, local]) => {
      const note = parameter.direction === 'in' ? '' : `/* ${parameter.direction} */ `;
      return `${note}${local}: ${this.#types.type(parameter.type as AidlType)}`;
    });
    const result =
      kind === 'oneway' ? 'void' : `Promise<${returns ? this.#types.type(returns as AidlType) : 'void'}>`;
    return `${key(name)}${list(declared, '(', ')')}: ${result};`;
  }

  /** A method's entry in the method table. A TypeScript method has no `code`, which is derived from its name. */
  #methodEntry({ kind, code, parameters, returns }: Method, owner: Interface): string {
    const params = array(parameters.map((parameter) => this.#parameter(parameter)));
    if (owner.kind === 'channel') return params;
    const result = returns ? this.#codec(returns) : kind === 'call' ? 'null' : undefined;
    return object([
      `kind: ${literal(kind)}`,
      ...(owner.declaredIn ? [] : [`code: ${code}`]),
      `params: ${params}`,
      ...(result ? [`returns: ${result}`] : []),
    ]);
  }

  #parameter({ name, direction, type, rest }: Parameter): string {
    const codec = this.#codec(type, rest);
    return object([
      `name: ${literal(name)}`,
      ...(direction === 'in' ? [] : [`direction: ${literal(direction)}`]),
      ...(rest ? ['rest: true'] : []),
      ...(codec ? [`codec: ${codec}`] : []),
    ]);
  }

  #codec(type: Type, rest = false): string | undefined {
    return type.kind === 'shape' ? this.#shapes.codec(type.shape, rest) : this.#types.codec(type);
  }

  /** Chooses the property name of each item, and warns of those that had to change. */
  #propertyNames(items: readonly Named[], isReserved: (name: string) => boolean): Map<Named, string> {
    const names = naming.uniqueNames(items, isReserved);
    for (const [item, name] of names) {
      if (name === item.name) continue;
      const message = `${quoted(item.name)} is taken in generated code, so it becomes ${quoted(name)}.`;
      this.#reporter.warn(item.span, message, 'Use the new name. Codes and bytes are not affected.');
    }
    return names;
  }
}

function interfaceOptions({ version, hash, codes }: Interface, keys: ReadonlyMap<Named, string>): string[] {
  const names = new Map(Array.from(keys, ([method, name]) => [method.name, key(name)]));
  const releases = Array.from(codes ?? [], ([label, methods]) => {
    return `${literal(label)}: ${object(Array.from(methods, ([name, code]) => `${names.get(name)}: ${code}`))}`;
  });
  const options = [
    ...(version === undefined ? [] : [`interfaceVersion: ${version}`]),
    ...(hash === undefined ? [] : [`interfaceHash: ${literal(hash)}`]),
    ...(codes ? [`versions: ${table(releases)}`] : []),
  ];
  return options.length > 0 ? [object(options)] : [];
}

/** Declares a namespace, so that users can write `Outer.Inner`. It holds only types, so it compiles to nothing. */
function namespace({ nested }: Declaration, names: readonly string[], name: string): string {
  const lines = [...naming.uniqueNames(nested, naming.isReservedTypeName)].flatMap(([inner, alias]) => {
    const path = [...names, inner.name];
    return [
      `type ${alias} = ${naming.exportName(path)};`,
      ...(inner.nested.length > 0 ? [namespace(inner, path, alias)] : []),
    ];
  });
  return `namespace ${name} ${block(lines)}`;
}
