import type * as TS from 'typescript';
import { methodId } from '../../method/method-id.js';
import { InputError, quoted, type Reporter, type Span, suggest } from '../diagnostics.js';
import type { Direction, Interface, Method, Named, Parameter, Shape, Type } from '../model.js';
import type { Project, Tag } from './project.js';
import { type ShapeBuilder, uncheckedPaths } from './shape-builder.js';

const PARAMETER_TAGS = ['out', 'inout', 'useOrdinal'];

/** Builds the model of tagged interfaces. */
export class InterfaceBuilder {
  readonly #project: Project;
  readonly #shapes: ShapeBuilder;
  readonly #reporter: Reporter;

  constructor(project: Project, shapes: ShapeBuilder, reporter: Reporter) {
    this.#project = project;
    this.#shapes = shapes;
    this.#reporter = reporter;
  }

  /** The tagged interfaces of `file`, which the generated module imports as `specifier`. */
  buildAll(file: TS.SourceFile, specifier: string): Interface[] {
    const { ts } = this.#project;
    const found: Interface[] = [];
    const visit = (node: TS.Node): void => {
      const [tag, second] = this.#project.tags(node, 'remote', 'channel');
      if (second)
        this.#error(second.span, 'An interface takes one of @remote and @channel, once.', 'Remove this tag.');
      if (tag && (ts.isInterfaceDeclaration(node) || ts.isTypeAliasDeclaration(node))) {
        found.push(...this.#build(node, tag, specifier));
      } else if (tag) {
        this.#error(
          tag.span,
          `@${tag.name} belongs on an interface.`,
          'Declare the methods in an interface, and tag that.',
        );
      }
      if (ts.isModuleDeclaration(node) && node.body) ts.forEachChild(node.body, visit);
    };
    file.statements.forEach(visit);
    return found;
  }

  #build(node: TS.InterfaceDeclaration | TS.TypeAliasDeclaration, tag: Tag, specifier: string): Interface[] {
    const { ts, checker } = this.#project;
    const name = node.name.text;
    const symbol = checker.getSymbolAtLocation(node.name)!;
    const exportName = this.#exportName(node.getSourceFile(), symbol);
    if (exportName === undefined) {
      return this.#error(
        node.name,
        `${quoted(name)} is not exported, so generated code cannot import it.`,
        "Declare it with 'export' at the top level of the file.",
      );
    }
    if (node.typeParameters?.some((parameter) => !parameter.default)) {
      return this.#error(
        node.name,
        `${quoted(name)} is generic, so its types are not known.`,
        `Tag an interface that extends ${name}<…> with concrete types.`,
      );
    }
    const type = checker.getDeclaredTypeOfSymbol(symbol);
    this.#checkBases(symbol, new Set());
    if (!(type.flags & (ts.TypeFlags.Object | ts.TypeFlags.Intersection))) {
      return this.#error(
        node.name,
        `${quoted(name)} is not an object type.`,
        'Declare it as an interface of methods.',
      );
    }
    const unnamedMembers = [
      type.getCallSignatures(),
      type.getConstructSignatures(),
      checker.getIndexInfosOfType(type),
    ];
    if (unnamedMembers.some(({ length }) => length > 0)) {
      this.#error(
        node.name,
        `${quoted(name)} has a call, construct or index signature, but only named methods can be called.`,
        'Replace it with methods that have names.',
      );
    }
    const kind = tag.name === 'channel' ? 'channel' : 'interface';
    const allOrdinals = this.#project.tags(node, 'useOrdinal').length > 0;
    const methods = type
      .getProperties()
      .flatMap((property) => this.#method(property, node, kind, allOrdinals));
    const namesByCode = new Map<number, string>();
    for (const method of methods) {
      const other = namesByCode.get(method.code);
      if (other)
        this.#error(
          method.span,
          `${quoted(method.name)} and ${quoted(other)} have the same code, which comes from the name.`,
          'Rename the newer one.',
        );
      namesByCode.set(method.code, method.name);
    }
    // The text after the tag is the descriptor if it is one word or starts with a qualified name.
    const descriptor = /^\S+$|^[\w$-]+(\.[\w$-]+)+(?=\s)/.exec(tag.text)?.[0] ?? name;
    const declaredIn = { specifier, exportName };
    return [
      {
        ...this.#named(symbol, node.name),
        name,
        kind,
        descriptor,
        methods,
        declaredIn,
        constants: [],
        nested: [],
      },
    ];
  }

  #exportName(file: TS.SourceFile, symbol: TS.Symbol): string | undefined {
    const { checker } = this.#project;
    const module = checker.getSymbolAtLocation(file);
    const exports = module ? checker.getExportsOfModule(module) : [];
    return exports.find((exported) => this.#project.resolveAlias(exported) === symbol)?.name;
  }

  /** Reports base types that cannot be resolved. The compiler ignores them, which would silently drop methods. */
  #checkBases(symbol: TS.Symbol | undefined, seen: Set<TS.Symbol>): void {
    const { ts, checker } = this.#project;
    if (!symbol || seen.has(symbol)) return;
    seen.add(symbol);
    const clauses = symbol.declarations
      ?.filter(ts.isInterfaceDeclaration)
      .flatMap((node) => node.heritageClauses ?? []);
    for (const base of clauses?.flatMap((clause) => clause.types) ?? []) {
      const type = checker.getTypeAtLocation(base);
      if (!this.#project.isUnresolved(type)) this.#checkBases(type.symbol, seen);
      else
        this.#error(
          base,
          `${quoted(base.getText())} cannot be resolved.`,
          'Declare or import it, so that tsc accepts the file.',
        );
    }
  }

  #method(
    symbol: TS.Symbol,
    owner: TS.NamedDeclaration,
    ownerKind: Interface['kind'],
    allOrdinals: boolean,
  ): Method[] {
    const { ts, checker } = this.#project;
    const { name } = symbol;
    const node = symbol.declarations?.[0] ?? owner;
    const place = ts.getNameOfDeclaration(node) ?? node;
    const [signature, overload] = checker
      .getNonNullableType(checker.getTypeOfSymbol(symbol))
      .getCallSignatures();
    const reject = (problem: string, hint: string) => this.#error(place, `${quoted(name)} ${problem}.`, hint);
    if (!signature) return reject('is not a method', 'Replace the property with a method that returns it.');
    if (overload)
      return reject('is overloaded', 'Give each signature its own name, or use one signature with a union.');
    if (symbol.flags & ts.SymbolFlags.Optional)
      return reject('is optional', "Remove the '?': a peer that lacks a method rejects calls to it.");
    if (String(symbol.escapedName).startsWith('__@'))
      return reject('is named by a symbol', 'Give it a plain name.');
    if (/^getInterface(Version|Hash)$/.test(name))
      return reject('is a reserved name, which a proxy needs for its own work', 'Rename the method.');

    const result = signature.getReturnType();
    const item = this.#project.streamItem(result);
    const kind = result.flags & ts.TypeFlags.Void ? 'oneway' : item ? 'stream' : 'call';
    if (ownerKind === 'channel' && kind !== 'oneway') {
      return reject(
        `returns ${checker.typeToString(result)}, but a channel's methods are one-way and cannot return a value`,
        'Return void, or tag the interface @remote.',
      );
    }
    const tagged = this.#taggedParameters(node, signature);
    const parameters = signature.parameters.flatMap((parameter) => {
      const tags = tagged.get(parameter.name)!;
      return this.#parameter(parameter, place, tags, allOrdinals || tagged.get('')!.has('useOrdinal'), kind);
    });
    const value = item ?? checker.getAwaitedType(result) ?? result;
    const returns =
      kind !== 'stream' && value.flags & ts.TypeFlags.VoidLike
        ? undefined
        : this.#type(value, place, `The result of ${quoted(name)}`);
    const method: Method = { ...this.#named(symbol, place), kind, code: methodId(name), parameters, returns };
    this.#reportUnchecked(method, owner.name!.getText());
    return [method];
  }

  /**
   * Maps each parameter's name to its tags, from its own comment and the method's. The key '' holds a tag that
   * names no parameter, and so applies to all.
   */
  #taggedParameters(method: TS.Node, { parameters }: TS.Signature): Map<string, Set<string>> {
    const tagged = new Map([['', new Set<string>()]]);
    for (const { name, valueDeclaration } of parameters) {
      const own = valueDeclaration ? this.#project.tags(valueDeclaration, ...PARAMETER_TAGS) : [];
      tagged.set(name, new Set(own.map((tag) => tag.name)));
    }
    for (const tag of this.#project.tags(method, ...PARAMETER_TAGS)) {
      // The first word must name a parameter. More names may follow, and then prose.
      const [first = '', ...more] = tag.text.split(/[\s,]+/);
      if (!tagged.has(first) || (first === '' && tag.name !== 'useOrdinal')) {
        const problem = first ? `names ${quoted(first)}, which is not a parameter` : 'names no parameter';
        this.#error(
          tag.span,
          `@${tag.name} ${problem}.`,
          `${suggest(first, tagged.keys())}Write it as '@${tag.name} name'.`,
        );
        continue;
      }
      const prose = more.findIndex((word) => !word || !tagged.has(word));
      for (const name of [first, ...(prose < 0 ? more : more.slice(0, prose))])
        tagged.get(name)!.add(tag.name);
    }
    return tagged;
  }

  #parameter(
    symbol: TS.Symbol,
    method: TS.Node,
    tags: Set<string>,
    allOrdinals: boolean,
    kind: Method['kind'],
  ): Parameter[] {
    const { ts, checker } = this.#project;
    const node =
      symbol.valueDeclaration && ts.isParameter(symbol.valueDeclaration)
        ? symbol.valueDeclaration
        : undefined;
    const place = node?.name ?? method;
    const name = node && !ts.isIdentifier(node.name) ? node.name.getText() : symbol.name;
    const declared = checker.getTypeOfSymbol(symbol);
    const ordinal =
      allOrdinals || tags.has('useOrdinal') ? this.#shapes.ordinalOf(declared, node?.type) : undefined;
    if (!ordinal && tags.has('useOrdinal')) {
      this.#error(
        place,
        `${quoted(name)} cannot be sent as an ordinal.`,
        '@useOrdinal needs a required parameter whose type is an enum, or literals listed in a union.',
      );
    }
    const type = this.#type(declared, place, `The parameter ${quoted(name)}`, ordinal);
    const direction: Direction = tags.has('inout') ? 'inout' : tags.has('out') ? 'out' : 'in';
    if (direction !== 'in' && kind !== 'call') {
      this.#error(
        place,
        `${quoted(name)} cannot be ${direction}, since a ${kind} method has no reply to carry it.`,
        'Return a value or Promise<void>.',
      );
    } else if (direction !== 'in' && (node?.dotDotDotToken || !canBeFilled(type.shape))) {
      this.#error(
        place,
        `${quoted(name)} cannot be ${direction}, since ${type.text} cannot be filled in.`,
        'Use an array, a typed array, a Map, a Set or an object.',
      );
    }
    const rest = !!node?.dotDotDotToken;
    const shape = type.shape.kind === 'named' ? type.shape.target.shape : type.shape;
    if (!rest || shape.kind !== 'tuple' || shape.rest) return [{ name, direction, type, rest }];
    // The compiler treats a rest parameter of a fixed-length tuple type as that many parameters.
    return shape.elements.map((element, index) => ({
      name: `${name}[${index}]`,
      direction,
      type: { kind: 'shape', shape: element, text: `${type.text}[${index}]` },
    }));
  }

  #type(type: TS.Type, place: TS.Node, subject: string, given?: Shape): Type & { kind: 'shape' } {
    const text = this.#project.checker.typeToString(type);
    try {
      return { kind: 'shape', text, shape: given ?? this.#shapes.shapeOf(type) };
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      this.#error(place, `${subject} ${error.message}.`, error.hint);
      // The placeholder passes the later checks, so that this error causes no others.
      return { kind: 'shape', text, shape: { kind: 'array', element: { kind: 'string' } } };
    }
  }

  #reportUnchecked({ name, span, parameters, returns }: Method, owner: string): void {
    const paths = [...parameters, { name: 'result', type: returns }].flatMap(({ name: path, type }) =>
      type?.kind === 'shape' ? uncheckedPaths(type.shape, path) : [],
    );
    if (paths.length === 0) return;
    const hint = 'Check such values where they are used, or give them a type made of plain data.';
    this.#reporter.warn(
      span,
      `In ${owner}.${name}, these pass unchecked: ${[...new Set(paths)].join(', ')}.`,
      hint,
    );
  }

  #named(symbol: TS.Symbol, place: TS.Node): Named {
    const { ts, checker } = this.#project;
    const doc = ts.displayPartsToString(symbol.getDocumentationComment(checker)) || undefined;
    return { name: symbol.name, span: this.#project.span(place), doc };
  }

  /** Reports an error, and returns an empty list for the caller to return. */
  #error(place: TS.Node | Span, message: string, hint: string): [] {
    this.#reporter.error('kind' in place ? this.#project.span(place) : place, message, hint);
    return [];
  }
}

function canBeFilled(shape: Shape): boolean {
  if (shape.kind === 'named') return canBeFilled(shape.target.shape);
  if (shape.kind === 'instance') return shape.className.endsWith('Array');
  return ['array', 'tuple', 'set', 'map', 'object'].includes(shape.kind);
}
