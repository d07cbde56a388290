import { quoted, type Reporter, suggest } from '../diagnostics.js';
import { aidlText, type AidlType, type Backing, type BuiltIn, type Primitive } from '../model.js';
import type { Evaluator } from './constants.js';
import { BUILT_IN_TYPES, isFrameworkName, PREDECLARED } from './framework.js';
import { simpleName, type SymbolTable, type TypeSymbol } from './symbols.js';
import { findAnnotation, type TypeNode } from './syntax.js';

const PRIMITIVES = new Set(['boolean', 'byte', 'char', 'int', 'long', 'float', 'double']);
const KEYWORD_TYPES = new Set([
  'String',
  'CharSequence',
  'List',
  'Map',
  'IBinder',
  'FileDescriptor',
  'ParcelFileDescriptor',
]);
const JAVA_HABITS = new Map([
  ['short', 'int'],
  ['Integer', 'int'],
  ['bool', 'boolean'],
  ['ArrayList', 'List'],
  ['HashMap', 'Map'],
]);

/** As many four-byte elements as the default limit of a transaction holds. */
const MAX_FIXED_ELEMENTS = 2 ** 24;

export const STRING: AidlType = { kind: 'builtIn', name: 'String' };
const INT: AidlType = { kind: 'primitive', name: 'int' };

/** Turns types as written into types of the model. A result of `undefined` means that an error was reported. */
export class TypeResolver {
  readonly #undeclared = new Set<string>();
  readonly #symbols: SymbolTable;
  readonly #evaluator: Evaluator;
  readonly #reporter: Reporter;
  readonly #allNullable: boolean;

  constructor(symbols: SymbolTable, evaluator: Evaluator, reporter: Reporter, allNullable: boolean) {
    this.#symbols = symbols;
    this.#evaluator = evaluator;
    this.#reporter = reporter;
    this.#allNullable = allNullable;
  }

  resolve(node: TypeNode, scope: TypeSymbol): AidlType | undefined {
    let type = this.#named(node, scope);
    let elements = 1;
    for (const size of node.dimensions.toReversed()) {
      if (!type) return undefined;
      if (!size && node.dimensions.length > 1) {
        return this.#refuse(
          node,
          'An array of arrays needs a fixed size in every dimension.',
          "Write sizes, as in 'int[2][3]', or wrap the inner array in a parcelable.",
        );
      }
      if (type.kind === 'holder' || isCollection(type)) {
        return this.#refuse(
          node,
          `AIDL has no arrays of ${aidlText(type)}.`,
          'Wrap the element in a parcelable.',
        );
      }
      const length = size && (this.#evaluator.value(size, scope, INT) as number | undefined);
      if (size && length === undefined) return undefined;
      if ((length ?? 1) < 1 || (elements *= length ?? 1) > MAX_FIXED_ELEMENTS) {
        return this.#refuse(
          size!,
          `A fixed-size array holds from 1 to ${MAX_FIXED_ELEMENTS} elements.`,
          'Change the size.',
        );
      }
      type = { kind: 'array', element: type, length };
    }
    const annotation = findAnnotation(node, 'nullable');
    if (type && annotation && !canBeNull(type)) {
      return this.#refuse(annotation, `${aidlText(type)} cannot be null.`, "Remove '@nullable'.");
    }
    return type && (annotation || this.#allNullable ? nullable(type) : type);
  }

  /** The integer type behind an enum. */
  backing(symbol: TypeSymbol): Backing {
    const annotation = findAnnotation(symbol.node, 'Backing');
    if (!annotation) return 'byte';
    const expression = annotation.parameters.get('type');
    const name = expression && this.#evaluator.value(expression, symbol, STRING);
    if (name === 'byte' || name === 'int' || name === 'long') return name;
    this.#refuse(
      expression ?? annotation,
      'An enum is backed by byte, int or long.',
      `Write it as @Backing(type="int").`,
    );
    return 'long';
  }

  /** The type of a declaration that has no body. */
  unstructured({ node, reference }: TypeSymbol): AidlType {
    const name = node.kind === 'interface' ? 'IBinder' : BUILT_IN_TYPES.get(reference.qualifiedName);
    return name ? { kind: 'builtIn', name } : { kind: 'registered', name: reference.qualifiedName };
  }

  /** Whether `type` stands for a framework type that no file declares, so that little is known of it. */
  isUndeclared(type: AidlType): boolean {
    return type.kind === 'registered' && this.#undeclared.has(type.name);
  }

  #named(node: TypeNode, scope: TypeSymbol): AidlType | undefined {
    const { text } = node;
    if (text === 'void')
      return this.#refuse(node, "'void' can only be a method's result.", 'Use another type.');
    if (PRIMITIVES.has(text))
      return this.#withoutArguments(node, { kind: 'primitive', name: text as Primitive });
    if (KEYWORD_TYPES.has(text)) return this.#builtIn(node, scope, text as BuiltIn);
    if (text === 'ParcelableHolder' || text === 'android.os.ParcelableHolder') {
      return this.#withoutArguments(node, { kind: 'holder', vintf: isVintf(scope) });
    }
    if (scope.node.typeParameters.some((parameter) => parameter.text === text)) {
      return this.#refuse(
        node,
        `The type parameter ${quoted(text)} cannot be a field's type, as it has no wire format.`,
        'Use a concrete type, a union or a ParcelableHolder.',
      );
    }
    const { qualifiedName, symbol } = this.#symbols.lookUp(text, scope);
    const builtIn = BUILT_IN_TYPES.get(qualifiedName);
    if (builtIn) return this.#builtIn(node, scope, builtIn);
    if (!symbol) return this.#missing(node, scope, qualifiedName);

    const { node: declaration, reference: target } = symbol;
    if (!declaration.members) return this.unstructured(symbol);
    if (declaration.kind === 'enum')
      return this.#withoutArguments(node, { kind: 'enum', target, backing: this.backing(symbol) });
    if (declaration.kind === 'interface') return this.#withoutArguments(node, { kind: 'interface', target });
    const own = (argument: TypeNode) =>
      scope.node.typeParameters.some((parameter) => parameter.text === argument.text);
    // Type arguments leave the bytes alone, so those that pass on a type parameter can be dropped.
    if (node.typeArguments.some(own)) return { kind: 'structure', target, typeArguments: [] };
    const typeArguments = this.#arguments(node, scope, declaration.typeParameters.length);
    return typeArguments && { kind: 'structure', target, typeArguments };
  }

  #builtIn(node: TypeNode, scope: TypeSymbol, name: BuiltIn): AidlType | undefined {
    if (node.typeArguments.length === 0 || (name !== 'List' && name !== 'Map')) {
      return this.#withoutArguments(node, { kind: 'builtIn', name });
    }
    const typeArguments = this.#arguments(node, scope, name === 'List' ? 1 : 2);
    if (!typeArguments) return undefined;
    const element = typeArguments.at(-1)!;
    if (name === 'Map' && aidlText(typeArguments[0]!) !== 'String') {
      return this.#refuse(
        node.typeArguments[0]!,
        "A Map's keys must be of type String.",
        "Use String, or 'Map' without type arguments.",
      );
    }
    if (element.kind === 'holder' || (name === 'List' && !canBeNull(element))) {
      const hint =
        element.kind === 'holder' ? 'Wrap it in a parcelable.' : `Use an array: '${aidlText(element)}[]'.`;
      return this.#refuse(node, `A ${name} cannot hold ${aidlText(element)}.`, hint);
    }
    return { kind: name === 'List' ? 'list' : 'map', element };
  }

  #arguments(node: TypeNode, scope: TypeSymbol, count: number): AidlType[] | undefined {
    if (node.typeArguments.length !== count) {
      const message = `${quoted(node.text)} takes ${count} type argument${count === 1 ? '' : 's'}, but has ${node.typeArguments.length}.`;
      return this.#refuse(node, message, "Match the type's declaration.");
    }
    const types = node.typeArguments.map((argument) => this.resolve(argument, scope));
    return types.includes(undefined) ? undefined : (types as AidlType[]);
  }

  #withoutArguments(node: TypeNode, type: AidlType): AidlType | undefined {
    if (node.typeArguments.length === 0) return type;
    return this.#refuse(node, `${quoted(node.text)} takes no type arguments.`, 'Remove them.');
  }

  #missing(node: TypeNode, { document }: TypeSymbol, name: string): AidlType | undefined {
    if (this.#symbols.mayBeLost(name)) return undefined;
    const simple = simpleName(name);
    const outer = this.#symbols.find(name.slice(0, -simple.length - 1), document);
    if (isFrameworkName(name) && !outer?.node.members) {
      const isInterface = /^I[A-Z][a-z]/.test(simple);
      if (!this.#undeclared.has(name)) {
        const [outcome, remedy] = isInterface
          ? ['it is taken for an interface and passed as an IBinder', 'For a typed proxy']
          : [
              'calls that carry one need a registered codec',
              `Call registerParcelable('${name}', Class, codec). If AIDL defines it`,
            ];
        const message = `The framework type ${quoted(name)} is not declared, so ${outcome}.`;
        this.#reporter.warn(node.span, message, `${remedy}, add its folder with -I.`);
      }
      this.#undeclared.add(name);
      return isInterface ? { kind: 'builtIn', name: 'IBinder' } : { kind: 'registered', name };
    }
    const hint = `Import it and add the folder of its package with -I, or declare it as 'parcelable ${simple};'.`;
    return this.#refuse(
      node,
      `Unknown type ${quoted(name)}.`,
      (this.#reporter.isFull(node.span) ? '' : this.#guess(simple)) + hint,
    );
  }

  #guess(name: string): string {
    const declared = [...this.#symbols.qualifiedNames()];
    const meant = JAVA_HABITS.get(name) ?? declared.find((candidate) => simpleName(candidate) === name);
    if (meant) return `Did you mean ${quoted(meant)}? `;
    return suggest(name, ['void', ...PRIMITIVES, ...declared.map(simpleName), ...PREDECLARED.keys()]);
  }

  #refuse({ span }: Pick<TypeNode, 'span'>, message: string, hint: string): undefined {
    this.#reporter.error(span, message, hint);
    return undefined;
  }
}

function isVintf(symbol: TypeSymbol | undefined): boolean {
  return !!symbol && (!!findAnnotation(symbol.node, 'VintfStability') || isVintf(symbol.parent));
}

function canBeNull(type: AidlType): boolean {
  return type.kind !== 'primitive' && type.kind !== 'enum' && type.kind !== 'holder';
}

export function isCollection(type: AidlType): boolean {
  if (type.kind === 'builtIn') return type.name === 'List' || type.name === 'Map';
  return type.kind === 'list' || type.kind === 'map';
}

/** As in Android's C++ and Rust, `@nullable` on a collection holds for its elements too. */
function nullable(type: AidlType): AidlType {
  if (!canBeNull(type)) return type;
  return 'element' in type
    ? { ...type, element: nullableElement(type.element), nullable: true }
    : { ...type, nullable: true };
}

/** The rows of a fixed-size array are always there. */
function nullableElement(type: AidlType): AidlType {
  return type.kind === 'array' && type.length
    ? { ...type, element: nullableElement(type.element) }
    : nullable(type);
}
