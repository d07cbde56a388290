// An AIDL file as it is written, before names are resolved.

import type { Source, Span } from '../diagnostics.js';
import type { Direction, Named } from '../model.js';

export interface Name {
  readonly text: string;
  readonly span: Span;
}

export interface Document {
  readonly source: Source;
  readonly packageName: string;
  readonly imports: readonly Name[];
  readonly declarations: readonly DeclarationNode[];
  /** Whether the file has syntax errors. The parts that contain them are left out. */
  readonly hasSyntaxErrors: boolean;
  /** The type names that the skipped parts may have declared or imported. */
  readonly skippedNames: ReadonlySet<string>;
}

export interface Annotation extends Name {
  readonly parameters: ReadonlyMap<string, Expression>;
}

/** What precedes a declaration or a member. */
export interface Preamble {
  readonly doc: string | undefined;
  readonly annotations: readonly Annotation[];
  readonly oneway: Span | undefined;
}

export interface DeclarationNode extends Named, Preamble {
  readonly kind: 'interface' | 'parcelable' | 'union' | 'enum';
  readonly typeParameters: readonly Name[];
  /** Absent if the declaration has no body. */
  readonly members: readonly Member[] | undefined;
}

export type Member = DeclarationNode | MethodNode | VariableNode;

export interface MethodNode extends Named, Preamble {
  readonly kind: 'method';
  readonly type: TypeNode;
  readonly parameters: readonly ParameterNode[];
  readonly id: Name | undefined;
}

export interface ParameterNode {
  readonly name: Name;
  readonly direction: Direction | undefined;
  readonly type: TypeNode;
}

export interface VariableNode extends Named {
  readonly kind: 'field' | 'constant' | 'enumerator';
  /** Absent for an enumerator. */
  readonly type?: TypeNode | undefined;
  readonly value: Expression | undefined;
}

export interface TypeNode extends Name {
  readonly annotations: readonly Annotation[];
  readonly typeArguments: readonly TypeNode[];
  /** One for each pair of brackets, outermost first: the size, if it is fixed. */
  readonly dimensions: readonly (Expression | undefined)[];
}

export type Expression = { readonly span: Span } & (
  | {
      readonly kind: 'integer' | 'float' | 'string' | 'char' | 'boolean' | 'reference';
      readonly text: string;
    }
  | { readonly kind: 'array'; readonly elements: readonly Expression[] }
  | { readonly kind: 'unary'; readonly operator: string; readonly operand: Expression }
  // Binary operations stay flat, so that a long sum is not a deep tree. The evaluator applies precedence.
  | { readonly kind: 'chain'; readonly operands: readonly Expression[]; readonly operators: readonly Name[] }
);

export function isDeclaration(member: Member): member is DeclarationNode {
  return 'members' in member;
}

export function findAnnotation(node: Pick<Preamble, 'annotations'>, name: string): Annotation | undefined {
  return node.annotations.find((annotation) => annotation.text === name);
}
