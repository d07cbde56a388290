import { quoted, type Reporter, type Span, suggest } from '../diagnostics.js';
import {
  aidlText,
  type AidlType,
  type Constant,
  type Declaration,
  type Field,
  type Method,
  type Parameter,
} from '../model.js';
import { ConstantEvaluator } from './constant-evaluator.js';
import { simpleName, type SymbolTable, type TypeSymbol } from './symbol-table.js';
import {
  type Annotation,
  findAnnotation,
  isDeclaration,
  type MethodNode,
  type ParameterNode,
  type VariableNode,
} from './syntax.js';
import { isCollection, STRING, TypeResolver } from './type-resolver.js';

/** Android keeps the last hundred codes for methods of its own, such as `getInterfaceVersion`. */
const MAX_METHOD_ID = 16_777_114;

/** The annotations that change what is generated. All others are meant for other back ends. */
const ANNOTATIONS = ['nullable', 'Backing', 'Descriptor', 'FixedSize', 'VintfStability'];

/** Checks declarations by the rules of Android's compiler, and builds their model. */
export class DeclarationBuilder {
  readonly #evaluator: ConstantEvaluator;
  readonly #types: TypeResolver;
  readonly #reporter: Reporter;

  constructor(symbols: SymbolTable, reporter: Reporter, allNullable: boolean) {
    this.#evaluator = new ConstantEvaluator(symbols, reporter);
    this.#types = new TypeResolver(symbols, this.#evaluator, reporter, allNullable);
    this.#reporter = reporter;
  }

  build(symbol: TypeSymbol): Declaration {
    const { node, reference } = symbol;
    this.#checkDeclaration(symbol);
    const common = {
      name: simpleName(node.name),
      span: node.span,
      doc: node.doc,
      descriptor: reference.qualifiedName,
      constants: this.#constants(symbol),
      nested: Array.from(symbol.nested.values(), (nested) => this.build(nested)),
    };
    if (!node.members) return { ...common, kind: 'unstructured', type: this.#types.unstructured(symbol) };
    if (node.kind === 'enum') return { ...common, kind: 'enum', backing: this.#types.backing(symbol) };
    if (node.kind === 'interface') {
      const descriptor = this.#descriptor(symbol);
      return { ...common, kind: 'interface', descriptor, methods: this.#methods(symbol) };
    }
    const fields = node.members.flatMap((member) =>
      member.kind === 'field' ? this.#field(member, symbol) : [],
    );
    return { ...common, kind: node.kind, fields };
  }

  #checkDeclaration({ node, document }: TypeSymbol): void {
    const { kind, members = [], span } = node;
    this.#checkAnnotations(node.annotations);
    if (node.oneway && kind !== 'interface')
      this.#reporter.error(node.oneway, `A ${kind} cannot be oneway.`, "Remove 'oneway'.");
    if (node.members && node.name.includes('.')) {
      this.#reporter.error(
        span,
        "A type's name cannot be qualified.",
        "Name the package in a 'package' line.",
      );
    }
    if (node.typeParameters.length > 0 && (kind === 'interface' || kind === 'enum')) {
      this.#reporter.error(
        node.typeParameters[0]!.span,
        `An ${kind} cannot be generic.`,
        'Remove the type parameters.',
      );
    }
    const needed = { enum: 'enumerator', union: 'field' }[kind as string];
    const isEmpty = needed && !members.some((member) => member.kind === needed);
    if (isEmpty && !document.hasSyntaxErrors && !isTagEnum(node)) {
      this.#reporter.error(
        span,
        `The ${kind} ${quoted(node.name)} is empty.`,
        `Give it at least one ${needed}.`,
      );
    }
    for (const member of members) {
      if (member.kind === 'method' && kind !== 'interface') {
        this.#reporter.error(
          member.span,
          `A ${kind} cannot have methods.`,
          'Move the method to an interface.',
        );
      } else if (member.kind === 'field' && kind === 'interface') {
        this.#reporter.error(
          member.span,
          'An interface cannot have fields.',
          "Add '()' for a method, or 'const' for a constant.",
        );
      }
      if (!isDeclaration(member) && member.type) this.#checkAnnotations(member.type.annotations);
    }
    this.#checkDistinct(
      'type parameter',
      node.typeParameters.map(({ text, span }) => ({ name: text, span })),
    );
    for (const what of isTagEnum(node) ? [] : ['method', 'field', 'constant', 'enumerator']) {
      this.#checkDistinct(
        what,
        members.filter((member) => member.kind === what),
      );
    }
  }

  #checkAnnotations(annotations: readonly Annotation[]): void {
    for (const { text, span } of annotations) {
      const guess = ANNOTATIONS.includes(text) ? '' : suggest(text, ANNOTATIONS);
      if (guess)
        this.#reporter.warn(span, `The annotation ${quoted(`@${text}`)} has no effect.`, guess.trim());
    }
  }

  #checkDistinct(what: string, items: readonly { name: string; span: Span }[]): void {
    const seen = new Set<string>();
    for (const { name, span } of items) {
      const hint = what === 'method' ? 'Rename one: AIDL has no overloads.' : 'Rename one.';
      if (seen.has(name)) this.#reporter.error(span, `Duplicate ${what} ${quoted(name)}.`, hint);
      seen.add(name);
    }
  }

  #descriptor(symbol: TypeSymbol): string {
    const annotation = findAnnotation(symbol.node, 'Descriptor');
    if (!annotation) return symbol.reference.qualifiedName;
    const expression = annotation.parameters.get('value');
    const descriptor = expression ? this.#evaluator.value(expression, symbol, STRING) : '';
    if (descriptor === '') {
      this.#reporter.error(
        annotation.span,
        '@Descriptor needs a name.',
        'Write it as @Descriptor("com.example.IName").',
      );
    }
    return descriptor as string;
  }

  #constants(owner: TypeSymbol): Constant[] {
    const backing = owner.node.kind === 'enum' ? this.#types.backing(owner) : 'int';
    return [...owner.constants.values()].flatMap((symbol) => {
      const { name, span, doc, type: written } = symbol.node;
      const type = written
        ? this.#types.resolve(written, owner)
        : ({ kind: 'primitive', name: backing } as const);
      const value = type && this.#evaluator.constant(symbol, type);
      return type && value !== undefined ? [{ name, span, doc, type, value }] : [];
    });
  }

  #field({ name, span, doc, type: written, value }: VariableNode, owner: TypeSymbol): Field[] {
    const type = this.#types.resolve(written!, owner);
    if (!type) return [];
    if (type.kind === 'holder' && owner.node.kind === 'union') this.#reportMisplacedHolder(written!.span);
    const initial = value && this.#evaluator.value(value, owner, type);
    const mayBeNull = owner.node.kind === 'parcelable' && defaultsToNull(type);
    return [{ name, span, doc, type: mayBeNull ? withNull(type) : type, initial }];
  }

  #methods(owner: TypeSymbol): Method[] {
    const nodes = owner.node.members!.filter((member) => member.kind === 'method');
    const namesById = new Map<number, string>();
    return nodes.map((node, index) => {
      const id = node.id ? Number(node.id.text.replaceAll('_', '')) : index;
      if (!node.id !== !nodes[0]!.id) {
        const message = `${quoted(node.name)} has ${node.id ? 'an' : 'no'} id, unlike ${quoted(nodes[0]!.name)}.`;
        this.#reporter.error(node.span, message, 'Give an id to all methods or to none.');
      } else if (node.id && !(id <= MAX_METHOD_ID)) {
        this.#reporter.error(
          node.id.span,
          `The id of ${quoted(node.name)} is out of range.`,
          `Use a number from 0 to ${MAX_METHOD_ID}.`,
        );
      } else if (node.id && namesById.has(id)) {
        this.#reporter.error(
          node.id.span,
          `Duplicate id ${id}: ${quoted(namesById.get(id)!)} has it already.`,
          'Give each method its own id.',
        );
      } else namesById.set(id, node.name);
      return this.#method(node, owner, id + 1);
    });
  }

  #method(node: MethodNode, owner: TypeSymbol, code: number): Method {
    const { name, span, doc, type } = node;
    const oneway = node.oneway ?? owner.node.oneway;
    const isVoid = type.text === 'void' && type.dimensions.length + type.typeArguments.length === 0;
    const returns = isVoid ? undefined : this.#types.resolve(type, owner);
    if (returns?.kind === 'holder') this.#reportMisplacedHolder(type.span);
    if (oneway && !isVoid) {
      this.#reporter.error(
        type.span,
        `The oneway method ${quoted(name)} cannot return a value.`,
        "Return void, or remove 'oneway'.",
      );
    }
    for (const parameter of oneway ? node.parameters : []) {
      if ((parameter.direction ?? 'in') === 'in') continue;
      const message = `The oneway method ${quoted(name)} cannot have an ${parameter.direction} parameter.`;
      this.#reporter.error(parameter.name.span, message, "Make it 'in', or remove 'oneway'.");
    }
    this.#checkDistinct(
      'parameter',
      node.parameters.map(({ name }) => ({ name: name.text, span: name.span })),
    );
    const parameters = node.parameters.flatMap((parameter) => this.#parameter(parameter, owner));
    return { name, span, doc, kind: oneway ? 'oneway' : 'call', code, parameters, returns };
  }

  #parameter({ name, direction, type: written }: ParameterNode, owner: TypeSymbol): Parameter[] {
    this.#checkAnnotations(written.annotations);
    const type = this.#types.resolve(written, owner);
    if (!type) return [];
    const allowed = directionsOf(type);
    if (type.kind === 'holder') this.#reportMisplacedHolder(written.span);
    else if (direction && !allowed.includes(direction)) {
      const message = `${quoted(name.text)} cannot be ${direction}, since ${aidlText(type)} cannot be filled in.`;
      this.#reporter.error(written.span, message, "Make it 'in', or return the value.");
    } else if (!direction && allowed.includes('out') && !this.#types.isUndeclared(type)) {
      const message = `${quoted(name.text)} needs a direction, since ${aidlText(type)} can travel both ways.`;
      this.#reporter.error(written.span, message, "Write 'in', 'out' or 'inout' before the type.");
    }
    return [{ name: name.text, direction: direction ?? 'in', type }];
  }

  #reportMisplacedHolder(span: Span): void {
    this.#reporter.error(span, 'A ParcelableHolder can only be a field of a parcelable.', 'Wrap it in one.');
  }
}

/** Whether this is a union's implicit `Tag` enum. It is not checked, as that would repeat the union's errors. */
function isTagEnum({ annotations, span }: TypeSymbol['node']): boolean {
  // `tagEnum` gives the enum and its annotation one span, which no parsed declaration has.
  return annotations[0]?.span === span;
}

function directionsOf(type: AidlType): string[] {
  const name = type.kind === 'builtIn' ? type.name : type.kind;
  if (['ParcelFileDescriptor', 'Messenger', 'Message'].includes(name)) return ['in', 'inout'];
  const fillable =
    isCollection(type) || ['array', 'structure', 'registered', 'Bundle', 'PersistableBundle'].includes(name);
  return fillable ? ['in', 'out', 'inout'] : ['in'];
}

/** A field that an older peer leaves out gets a default value. For these types, the only possible one is null. */
function defaultsToNull(type: AidlType): boolean {
  if (type.kind === 'array') return type.length !== undefined && defaultsToNull(type.element);
  if (type.kind === 'builtIn') return /IBinder|Messenger|Message|FileDescriptor/.test(type.name);
  return type.kind === 'interface' || type.kind === 'registered';
}

function withNull(type: AidlType): AidlType {
  return type.kind === 'array' ? { ...type, element: withNull(type.element) } : { ...type, nullable: true };
}
