import type { NamedShape, Shape } from '../model.js';
import type { Imports } from './imports.js';
import { array, key, literal, object } from './text.js';

/** Writes shapes as the object literals that `codecs.checked` takes, for one module. */
export class ShapeEmitter {
  readonly #imports: Imports;
  readonly #names = new Map<NamedShape, string>();
  readonly #declared = new Set<NamedShape>();

  constructor(imports: Imports) {
    this.#imports = imports;
  }

  declare(named: NamedShape): string {
    const text = `const ${this.#nameOf(named)}: ${this.#imports.codec('Shape')} = ${this.#shape(named.shape)};`;
    this.#declared.add(named);
    return text;
  }

  /** The codec of a parameter or a result. Undefined if there is nothing to check. */
  codec(shape: Shape, rest: boolean): string | undefined {
    if (shape.kind === 'unchecked') return undefined;
    if (shape.kind !== 'ordinal')
      return `${this.#imports.codec(rest ? 'checkedRest' : 'checked')}(${this.#shape(shape)})`;
    // An enum may not be exported, so write its values and cast them.
    return `${this.#imports.library('ordinal', 'value')}(${array(shape.values.map(literal))}${shape.isEnum ? ' as never[]' : ''})`;
  }

  #shape(shape: Shape): string {
    const all = (shapes: readonly Shape[]) => array(shapes.map((inner) => this.#shape(inner)));
    const rest = 'rest' in shape && shape.rest ? [`rest: ${this.#shape(shape.rest)}`] : [];
    switch (shape.kind) {
      case 'literal':
      case 'ordinal':
        return object([`oneOf: ${array(shape.values.map(literal))}`]);
      case 'instance':
        return object([`instance: ${literal(shape.className)}`]);
      case 'array':
      case 'set':
      case 'optional':
        return object([`${shape.kind}: ${this.#shape(shape.element)}`]);
      case 'map':
        return object([`map: ${all([shape.key, shape.element])}`]);
      case 'tuple':
        return object([`tuple: ${all(shape.elements)}`, ...rest]);
      case 'union':
        return object([`union: ${all(shape.members)}`]);
      case 'object':
        return object([
          `object: ${object(Array.from(shape.fields, ([name, field]) => `${key(name)}: ${this.#shape(field)}`))}`,
          ...rest,
        ]);
      case 'named':
        return `${this.#declared.has(shape.target) ? '' : '() => '}${this.#nameOf(shape.target)}`;
      default:
        return literal(shape.kind);
    }
  }

  #nameOf(named: NamedShape): string {
    const name =
      this.#names.get(named) ??
      this.#imports.claimName(`${named.name.replace(/\P{ID_Continue}/gu, '_')}Shape`);
    this.#names.set(named, name);
    return name;
  }
}
