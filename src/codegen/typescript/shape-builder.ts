import type * as TS from 'typescript';
import { compareText, InputError } from '../diagnostics.js';
import type { Literal, NamedShape, Shape } from '../model.js';
import type { Project } from './project.js';

const MAX_NESTING = 64;
const MAX_TYPES = 20_000;
const UNCHECKED: Shape = { kind: 'unchecked' };

/** The standard classes whose instances keep their class when they are sent. */
const CLASSES =
  /^(Date|RegExp|(Shared)?ArrayBuffer|ArrayBufferView|DataView|AbortSignal|(|Eval|Range|Reference|Syntax|Type|URI)Error|(Big)?(Int|Uint|Float)\d+(Clamped)?Array)$/;

/** Converts the TypeScript types of one module to shapes. Throws an `InputError` for a type that cannot be sent. */
export class ShapeBuilder {
  /** The named shapes. Each comes after those that it uses, unless they are recursive. */
  readonly named: NamedShape[] = [];
  readonly #project: Project;
  readonly #cache = new Map<TS.Type, Shape>();
  /** The types whose shapes are being built. One gets a `NamedShape` when it turns out to be recursive. */
  readonly #inProgress = new Map<TS.Type, NamedShape | undefined>();

  constructor(project: Project) {
    this.#project = project;
  }

  shapeOf(type: TS.Type): Shape {
    const cached = this.#cache.get(type);
    if (cached) return cached;
    if (this.#inProgress.has(type)) {
      const target = this.#inProgress.get(type) ?? {
        name: this.#nameOf(type) ?? 'Recursive',
        shape: UNCHECKED,
      };
      this.#inProgress.set(type, target);
      return { kind: 'named', target };
    }
    if (this.#inProgress.size >= MAX_NESTING || this.#cache.size >= MAX_TYPES) {
      const limit =
        this.#inProgress.size >= MAX_NESTING
          ? `is nested too deep: the limit is ${MAX_NESTING} levels`
          : `is made of over ${MAX_TYPES} types`;
      throw new InputError(limit, "Flatten it, or declare the part that expands as 'unknown'.");
    }
    this.#inProgress.set(type, undefined);
    try {
      let shape = this.#build(type);
      // Also name large anonymous shapes, so that a shared one is written once and the output stays small.
      const name = this.#nameOf(type) ?? (sizeOf(shape) > 40 ? 'Part' : undefined);
      const target = this.#inProgress.get(type) ?? (name && sizeOf(shape) > 1 ? { name, shape } : undefined);
      if (target) {
        target.shape = shape;
        this.named.push(target);
        shape = { kind: 'named', target };
      }
      this.#cache.set(type, shape);
      return shape;
    } finally {
      this.#inProgress.delete(type);
    }
  }

  /** The values of an enum or a union of literals in the order written, or undefined for any other type. */
  ordinalOf(type: TS.Type, written: TS.TypeNode | undefined): Shape | undefined {
    const { ts } = this.#project;
    const members = type.isUnion() ? type.types : [type];
    if (!members.every((member) => member.isStringLiteral() || member.isNumberLiteral())) return undefined;
    const isEnum = members.some((member) => member.flags & ts.TypeFlags.EnumLiteral);
    const values = [...new Set(this.#inSourceOrder(type, written))];
    return values.length === members.length ? { kind: 'ordinal', values, isEnum } : undefined;
  }

  /** The compiler orders a union by when it first met each member, so the order has to come from the syntax. */
  #inSourceOrder(type: TS.Type, node: TS.TypeNode | undefined): Literal[] {
    const { ts, checker } = this.#project;
    const follow = (inner: TS.TypeNode) => this.#inSourceOrder(checker.getTypeFromTypeNode(inner), inner);
    if (type.isStringLiteral() || type.isNumberLiteral()) return [type.value];
    if (node && ts.isUnionTypeNode(node)) return node.types.flatMap(follow);
    if (node && ts.isParenthesizedTypeNode(node)) return follow(node.type);
    if (node && ts.isIndexedAccessTypeNode(node)) {
      const list = checker.getTypeFromTypeNode(node.objectType);
      const items = checker.isTupleType(list) ? checker.getTypeArguments(list as TS.TypeReference) : [];
      return items.flatMap((item) => this.#inSourceOrder(item, undefined));
    }
    const named =
      node && ts.isTypeReferenceNode(node) ? checker.getSymbolAtLocation(node.typeName) : undefined;
    const symbol = named && this.#project.resolveAlias(named);
    return ((symbol ?? type.aliasSymbol ?? type.symbol)?.declarations ?? []).flatMap((declaration) => {
      if (ts.isEnumDeclaration(declaration))
        return declaration.members.map((member) => checker.getConstantValue(member));
      return ts.isTypeAliasDeclaration(declaration) && declaration.type !== node
        ? follow(declaration.type)
        : [];
    });
  }

  #nameOf(type: TS.Type): string | undefined {
    const symbol: TS.Symbol | undefined = type.aliasSymbol ?? type.symbol;
    return symbol && !symbol.name.startsWith('__') && !this.#isStandard(symbol) ? symbol.name : undefined;
  }

  #isStandard(symbol: TS.Symbol): boolean {
    return (symbol.declarations ?? []).some((declaration) => {
      const file = declaration.getSourceFile();
      return (
        this.#project.program.isSourceFileDefaultLibrary(file) || file.fileName.includes('/@types/node/')
      );
    });
  }

  #build(type: TS.Type): Shape {
    const { ts, checker } = this.#project;
    const is = (flags: TS.TypeFlags) => (type.flags & flags) !== 0;
    const literal = (value: Literal): Shape => ({ kind: 'literal', values: [value] });
    if (this.#project.isUnresolved(type)) {
      throw new InputError(
        `uses '${checker.typeToString(type)}', which cannot be resolved`,
        'Declare or import it, so that tsc accepts the file.',
      );
    }
    if (is(ts.TypeFlags.ESSymbolLike))
      throw new InputError('holds a symbol, which cannot be sent', 'Use a string.');
    if (is(ts.TypeFlags.Boolean)) return { kind: 'boolean' };
    if (type.isUnion()) return this.#union(type);
    if (type.isLiteral()) {
      const { value } = type;
      return literal(
        typeof value === 'object' ? BigInt(`${value.negative ? '-' : ''}${value.base10Value}`) : value,
      );
    }
    if (is(ts.TypeFlags.BooleanLiteral)) return literal(checker.typeToString(type) === 'true');
    if (is(ts.TypeFlags.Null)) return literal(null);
    if (is(ts.TypeFlags.VoidLike)) return literal(undefined);
    if (is(ts.TypeFlags.Never)) return { kind: 'literal', values: [] };
    if (is(ts.TypeFlags.StringLike)) return { kind: 'string' };
    if (is(ts.TypeFlags.NumberLike)) return { kind: 'number' };
    if (is(ts.TypeFlags.BigIntLike)) return { kind: 'bigint' };
    if (is(ts.TypeFlags.Instantiable)) {
      const constraint = checker.getBaseConstraintOfType(type);
      return constraint && constraint !== type ? this.shapeOf(constraint) : UNCHECKED;
    }
    // `Readonly` exists only for the compiler, and hides what class its argument is of.
    if (type.aliasSymbol?.name === 'Readonly' && this.#isStandard(type.aliasSymbol))
      return this.shapeOf(type.aliasTypeArguments![0]!);
    if (type.isIntersection()) {
      // A brand, as in `string & { brand: 'id' }`, exists only for the compiler.
      const unbranded = type.types.find((part) => {
        if (!(part.flags & ts.TypeFlags.Object) || checker.isTupleType(part)) return true;
        const name = this.#standardName(part);
        return CLASSES.test(name) && !name.endsWith('Error');
      });
      if (unbranded) return this.shapeOf(unbranded);
      return type.types.some((part) => this.#isArray(part)) ? this.#array(type) : this.#object(type);
    }
    return is(ts.TypeFlags.Object) ? (this.#standard(type) ?? this.#object(type)) : UNCHECKED;
  }

  #union(type: TS.UnionType): Shape {
    const shapes = type.types.map((member) => this.shapeOf(member));
    if (shapes.some((shape) => shape.kind === 'unchecked')) return UNCHECKED;
    const values = new Set(shapes.flatMap((shape) => (shape.kind === 'literal' ? shape.values : [])));
    const members: Shape[] = shapes.filter((shape) => shape.kind !== 'literal');
    const optional = values.delete(undefined);
    if (values.has(true) && values.delete(false) && values.delete(true)) members.push({ kind: 'boolean' });
    if (values.size > 0) {
      members.push({
        kind: 'literal',
        values: [...values].sort((a, b) => compareText(String(a), String(b))),
      });
    }
    // The compiler's own order depends on which other files it has read.
    members.sort((a, b) => compareText(sortKey(a), sortKey(b)));
    const element: Shape = members.length === 1 ? members[0]! : { kind: 'union', members };
    return optional ? { kind: 'optional', element } : element;
  }

  /** Arrays, tuples, functions and the classes of the standard library. */
  #standard(type: TS.Type): Shape | undefined {
    const { ts, checker } = this.#project;
    const typeArguments = () =>
      checker.getTypeArguments(type as TS.TypeReference).map((inner) => this.shapeOf(inner));
    const [signature] = type.getCallSignatures();
    if (signature) return this.#function(signature.getReturnType());
    if (checker.isTupleType(type)) {
      const { elementFlags } = (type as TS.TupleTypeReference).target;
      const elements = typeArguments().slice(0, elementFlags.length);
      const restAt = elementFlags.findIndex((flags) => flags & ts.ElementFlags.Variable);
      if (restAt < 0) return { kind: 'tuple', elements, rest: undefined };
      const [rest, ...after] = elements.splice(restAt) as [Shape, ...Shape[]];
      return { kind: 'tuple', elements, rest: after.length === 0 ? rest : UNCHECKED };
    }
    if (this.#isArray(type)) return this.#array(type);
    const name = this.#standardName(type);
    if (name === 'Set') return { kind: 'set', element: typeArguments()[0]! };
    if (name === 'Map') {
      const [key, element] = typeArguments() as [Shape, Shape];
      return { kind: 'map', key, element };
    }
    if (name === 'Buffer') return { kind: 'instance', className: 'Uint8Array' };
    return CLASSES.test(name) ? { kind: 'instance', className: name } : undefined;
  }

  #standardName({ symbol }: TS.Type): string {
    return symbol && this.#isStandard(symbol) ? symbol.name.replace(/^Readonly/, '') : '';
  }

  #isArray(type: TS.Type): boolean {
    const { checker } = this.#project;
    return checker.isArrayType(type) || (!type.symbol?.valueDeclaration && checker.isArrayLikeType(type));
  }

  /** An array may declare its first elements, as `string[] & { 0: string }` does to say that it is not empty. */
  #array(type: TS.Type): Shape {
    const element = this.shapeOf(type.getNumberIndexType()!);
    const elements: Shape[] = [];
    for (let next; (next = type.getProperty(String(elements.length)));)
      elements.push(this.shapeOf(this.#project.checker.getTypeOfSymbol(next)));
    return elements.length > 0 ? { kind: 'tuple', elements, rest: element } : { kind: 'array', element };
  }

  #function(result: TS.Type): Shape {
    const { ts, checker } = this.#project;
    const noResult = ts.TypeFlags.VoidLike | ts.TypeFlags.Any | ts.TypeFlags.Never;
    const members = result.isUnion() ? result.types : [result];
    if (members.every((member) => member.flags & noResult || member.getProperty('then')))
      return { kind: 'function' };
    throw new InputError(
      `holds a function that returns ${checker.typeToString(result)} at once`,
      'A function that crosses must return void or a promise.',
    );
  }

  #object(type: TS.Type): Shape {
    const { ts, checker } = this.#project;
    const properties = type.getProperties();
    const indexes = checker
      .getIndexInfosOfType(type)
      .filter(({ keyType }) => !(keyType.flags & ts.TypeFlags.ESSymbolLike));
    // Strings, arrays and typed arrays all fit an `ArrayLike`.
    if (type.getProperty('length') && type.getNumberIndexType() && !type.getStringIndexType())
      return UNCHECKED;
    // An object with methods is sent by reference or as a Parcelable, so it may arrive with other properties.
    const isFunction = (property: TS.Symbol) =>
      checker.getTypeOfSymbol(property).getCallSignatures().length > 0;
    if (
      properties.some(({ flags }) => flags & ts.SymbolFlags.Method) ||
      (indexes.length === 0 && properties.every(isFunction))
    )
      return UNCHECKED;
    const fields = new Map<string, Shape>();
    for (const property of properties) {
      if (/^__[@#]/.test(String(property.escapedName))) continue;
      const shape = this.shapeOf(checker.getTypeOfSymbol(property));
      // A class keeps its accessors on the prototype, so a copy of an instance lacks them.
      const isClassAccessor =
        property.flags & ts.SymbolFlags.Accessor &&
        property.declarations?.some(({ parent }) => ts.isClassLike(parent));
      fields.set(property.name, isClassAccessor ? { kind: 'optional', element: shape } : shape);
    }
    const [index] = indexes;
    if (!index) return { kind: 'object', fields, rest: undefined };
    // A shape has one `rest` for all undeclared keys, so it can check them only if they share one type.
    const isUniform =
      indexes.every((other) => other.type === index.type) && (fields.size === 0 || type.getStringIndexType());
    return { kind: 'object', fields, rest: isUniform ? this.shapeOf(index.type) : UNCHECKED };
  }
}

/** The shapes directly inside `shape`, each with its path suffix, such as `.name` or `[]`. */
function parts(shape: Shape): [step: string, part: Shape][] {
  const rest: [string, Shape][] = 'rest' in shape && shape.rest ? [['[]', shape.rest]] : [];
  switch (shape.kind) {
    case 'object':
      return [...Array.from(shape.fields, ([name, field]): [string, Shape] => [`.${name}`, field]), ...rest];
    case 'tuple':
      return [...shape.elements.map((element, index): [string, Shape] => [`[${index}]`, element]), ...rest];
    case 'union':
      return shape.members.map((member) => ['', member]);
    case 'map':
      return [
        ['.keys()', shape.key],
        ['[]', shape.element],
      ];
    default:
      return 'element' in shape ? [[shape.kind === 'optional' ? '' : '[]', shape.element]] : [];
  }
}

function sizeOf(shape: Shape): number {
  if (shape.kind === 'literal') return shape.values.length;
  return parts(shape).reduce((sum, [, part]) => sum + sizeOf(part), 1);
}

function sortKey(shape: Shape): string {
  let detail = '';
  if (shape.kind === 'named') detail = shape.target.name;
  else if ('values' in shape) detail = shape.values.join();
  else if ('className' in shape) detail = shape.className;
  const inner = parts(shape).map(([step, part]) => step + sortKey(part));
  return `${shape.kind} ${detail}(${inner.join()})`;
}

/** The paths below `path` at which values pass without a check. */
export function uncheckedPaths(shape: Shape, path: string, seen = new Set<NamedShape>()): string[] {
  if (shape.kind === 'unchecked') return [path];
  if (shape.kind === 'function') return [`the arguments and result of ${path}`];
  if (shape.kind !== 'named')
    return parts(shape).flatMap(([step, part]) => uncheckedPaths(part, path + step, seen));
  return seen.has(shape.target) ? [] : uncheckedPaths(shape.target.shape, path, seen.add(shape.target));
}
