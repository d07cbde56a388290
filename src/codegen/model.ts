// The model that the AIDL and TypeScript front ends produce and the emitter consumes.
// In it, names are resolved and constants are evaluated.

import type { Span } from './diagnostics.js';

/** One generated file. */
export interface Module {
  /** The input file. */
  readonly file: string;
  /** The output's path below the output folder, with forward slashes. */
  readonly path: string;
  /** The input's path as the output's header shows it. */
  readonly origin: string;
  /** False if the module is generated only because an input needs it. */
  readonly requested: boolean;
  readonly declarations: readonly Declaration[];
  /** The named shapes of a TypeScript module. Each comes after those that it uses. */
  readonly shapes: readonly NamedShape[];
}

export type Declaration = Interface | Structure | Enum | Unstructured;

export interface Named {
  readonly name: string;
  readonly span: Span;
  /** The doc comment's text, without the comment markers. */
  readonly doc: string | undefined;
}

interface DeclarationBase extends Named {
  /** The qualified name, or the name that the source chose for the wire. */
  readonly descriptor: string;
  readonly constants: readonly Constant[];
  readonly nested: readonly Declaration[];
}

export interface Interface extends DeclarationBase {
  readonly kind: 'interface' | 'channel';
  readonly methods: readonly Method[];
  /** For a TypeScript input, where to import the type from. The output then does not declare it again. */
  readonly declaredIn?: { readonly specifier: string; readonly exportName: string };
  readonly version?: number | undefined;
  readonly hash?: string | undefined;
  /** For each API level, the code of each method that it has. */
  readonly codes?: ReadonlyMap<string, ReadonlyMap<string, number>>;
}

export interface Structure extends DeclarationBase {
  readonly kind: 'parcelable' | 'union';
  readonly fields: readonly Field[];
}

/** An enum. Its enumerators are in `constants`. */
export interface Enum extends DeclarationBase {
  readonly kind: 'enum';
  readonly backing: Backing;
}

/** A type declared without a body, as in `parcelable Name;`, so the source does not give its wire format. */
export interface Unstructured extends DeclarationBase {
  readonly kind: 'unstructured';
  readonly type: AidlType;
}

export interface Method extends Named {
  readonly kind: 'call' | 'oneway' | 'stream';
  readonly code: number;
  readonly parameters: readonly Parameter[];
  /** The result or a stream's item. Absent if there is none. */
  readonly returns: Type | undefined;
}

export type Direction = 'in' | 'out' | 'inout';

export interface Parameter {
  readonly name: string;
  readonly direction: Direction;
  readonly type: Type;
  /** Whether it is a rest parameter. */
  readonly rest?: boolean;
}

export interface Field extends Named {
  readonly type: AidlType;
  readonly initial: Value | undefined;
}

export interface Constant extends Named {
  readonly type: AidlType;
  readonly value: Value;
}

export type Value = boolean | number | bigint | string | readonly Value[];

export type Type = AidlType | { readonly kind: 'shape'; readonly shape: Shape; readonly text: string };

export type Backing = 'byte' | 'int' | 'long';
export type Primitive = Backing | 'boolean' | 'char' | 'float' | 'double';
export type BuiltIn =
  | 'String'
  | 'CharSequence'
  | 'IBinder'
  | 'List'
  | 'Map'
  | 'Bundle'
  | 'PersistableBundle'
  | 'Messenger'
  | 'Message'
  | 'FileDescriptor'
  | 'ParcelFileDescriptor';

/** Names a declaration: the module that holds it, and the names from its top-level declaration down to it. */
export interface Reference {
  readonly module: string;
  readonly names: readonly string[];
  readonly qualifiedName: string;
}

export type AidlType = { readonly nullable?: boolean } & (
  | { readonly kind: 'primitive'; readonly name: Primitive }
  | { readonly kind: 'builtIn'; readonly name: BuiltIn }
  | { readonly kind: 'array'; readonly element: AidlType; readonly length: number | undefined }
  | { readonly kind: 'list' | 'map'; readonly element: AidlType }
  | { readonly kind: 'enum'; readonly target: Reference; readonly backing: Backing }
  | { readonly kind: 'interface'; readonly target: Reference }
  | { readonly kind: 'structure'; readonly target: Reference; readonly typeArguments: readonly AidlType[] }
  | { readonly kind: 'registered'; readonly name: string }
  | { readonly kind: 'holder'; readonly vintf: boolean }
);

export type Literal = string | number | bigint | boolean | null | undefined;

/** The values that a TypeScript type allows, in a form that can be checked at run time. */
export type Shape =
  | { readonly kind: 'string' | 'number' | 'boolean' | 'bigint' | 'function' | 'unchecked' }
  | { readonly kind: 'literal'; readonly values: readonly Literal[] }
  | { readonly kind: 'ordinal'; readonly values: readonly Literal[]; readonly isEnum: boolean }
  | { readonly kind: 'instance'; readonly className: string }
  | { readonly kind: 'array' | 'set' | 'optional'; readonly element: Shape }
  | { readonly kind: 'map'; readonly key: Shape; readonly element: Shape }
  | { readonly kind: 'tuple'; readonly elements: readonly Shape[]; readonly rest: Shape | undefined }
  | { readonly kind: 'union'; readonly members: readonly Shape[] }
  | { readonly kind: 'object'; readonly fields: ReadonlyMap<string, Shape>; readonly rest: Shape | undefined }
  | { readonly kind: 'named'; readonly target: NamedShape };

export interface NamedShape {
  readonly name: string;
  /** Set after the whole type has been built, because a recursive type refers to itself before that. */
  shape: Shape;
}

/** A type as its source language spells it, with qualified names. */
export function typeText(type: Type): string {
  return type.kind === 'shape' ? type.text : `${type.nullable ? '@nullable ' : ''}${aidlText(type)}`;
}

/** Spells an AIDL type without its annotations. Types with the same text have the same wire format. */
export function aidlText(type: AidlType): string {
  switch (type.kind) {
    case 'array':
      return aidlText(type.element).replace(/(?=(\[\d*\])*$)/, `[${type.length ?? ''}]`);
    case 'list':
      return `List<${aidlText(type.element)}>`;
    case 'map':
      return `Map<String, ${aidlText(type.element)}>`;
    case 'enum':
    case 'interface':
      return type.target.qualifiedName;
    case 'structure': {
      const typeArguments = type.typeArguments.map(aidlText).join(', ');
      return type.target.qualifiedName + (typeArguments && `<${typeArguments}>`);
    }
    case 'holder':
      return 'ParcelableHolder';
    default:
      return type.name;
  }
}
