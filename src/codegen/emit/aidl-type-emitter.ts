import { posix } from 'node:path';
import type { AidlType, BuiltIn, Reference, Value } from '../model.js';
import { exportName } from '../names.js';
import type { Imports } from './imports.js';
import { array, literal } from './text.js';

const PRIMITIVES = {
  boolean: 'boolean',
  char: 'string',
  long: 'bigint',
  byte: 'number',
  int: 'number',
  float: 'number',
  double: 'number',
};

/**
 * The codec and the TypeScript type of each built-in. A type that is one capitalized word comes from `loopwire`.
 */
const BUILT_INS: Record<BuiltIn, readonly [codec: string, type: string]> = {
  String: ['string', 'string'],
  CharSequence: ['charSequence', 'string'],
  IBinder: ['binder', 'IBinder'],
  List: ['untypedList', 'unknown[]'],
  Map: ['untypedMap', 'Map<unknown, unknown>'],
  Bundle: ['bundle', 'Bundle'],
  PersistableBundle: ['persistableBundle', 'PersistableBundle'],
  Messenger: ['messenger', 'Messenger'],
  Message: ['message', 'Message'],
  FileDescriptor: ['fileDescriptor', 'ParcelFileDescriptor'],
  ParcelFileDescriptor: ['parcelFileDescriptor', 'ParcelFileDescriptor'],
};

/** Writes AIDL types as TypeScript types, codecs and values, for one module. */
export class AidlTypeEmitter {
  readonly #path: string;
  readonly #imports: Imports;

  constructor(path: string, imports: Imports) {
    this.#path = path;
    this.#imports = imports;
  }

  type(type: AidlType): string {
    return this.#nonNullType(type) + (type.nullable ? ' | null' : '');
  }

  codec(type: AidlType): string {
    const codec = this.#nonNullCodec(type);
    return type.nullable ? this.#call('nullable', codec) : codec;
  }

  value(value: Value, type: AidlType): string {
    if (typeof value !== 'object') return literal(value);
    const elements = array(
      value.map((element) => this.value(element, 'element' in type ? type.element : type)),
    );
    return isBytes(type) ? `new Uint8Array(${elements})` : elements;
  }

  #nonNullType(type: AidlType): string {
    switch (type.kind) {
      case 'primitive':
        return PRIMITIVES[type.name];
      case 'builtIn': {
        const [, name] = BUILT_INS[type.name];
        return /^[A-Z]\w+$/.test(name) ? this.#imports.library(name, 'type') : name;
      }
      case 'array':
      case 'list':
        if (isBytes(type)) return 'Uint8Array';
        return type.element.nullable ? `(${this.type(type.element)})[]` : `${this.type(type.element)}[]`;
      case 'map':
        return `Map<string, ${this.type(type.element)}>`;
      case 'enum':
      case 'structure':
        return this.#reference(type.target, 'type');
      case 'interface':
        return `${this.#imports.library('Remote', 'type')}<${this.#reference(type.target, 'type')}>`;
      case 'registered':
        return `${this.#imports.codec('Registered')}<${literal(type.name)}>`;
      case 'holder':
        return this.#imports.codec('ParcelableHolder');
    }
  }

  // A reference to another declaration is wrapped in a function, because generated modules may import each other.
  #nonNullCodec(type: AidlType): string {
    switch (type.kind) {
      case 'primitive':
        return this.#imports.codec(type.name);
      case 'enum':
        return this.#imports.codec(type.backing);
      case 'builtIn':
        return this.#imports.codec(BUILT_INS[type.name][0]);
      case 'array': {
        const length = type.length === undefined ? [] : [String(type.length)];
        return isBytes(type)
          ? this.#call('bytes', ...length)
          : this.#call('array', this.codec(type.element), ...length);
      }
      case 'list':
      case 'map':
        return this.#call(type.kind, this.codec(type.element));
      case 'structure':
        return this.#call('typed', `() => ${this.#reference(type.target, 'value')}`);
      case 'interface':
        return this.#call('remote', `() => ${this.#reference(type.target, 'value')}`);
      case 'registered':
        return this.#call('registered', literal(type.name));
      case 'holder':
        return this.#call('holder', literal(type.vintf ? 'vintf' : 'local'));
    }
  }

  #call(codec: string, ...parameters: string[]): string {
    return `${this.#imports.codec(codec)}(${parameters.join(', ')})`;
  }

  #reference({ module, names }: Reference, use: 'type' | 'value'): string {
    if (module === this.#path) return exportName(names);
    const path = posix.relative(posix.dirname(`/${this.#path}`), `/${module}`).replace(/ts$/, 'js');
    return this.#imports.from(path.startsWith('../') ? path : `./${path}`, exportName(names), use);
  }
}

function isBytes(type: AidlType): boolean {
  return type.kind === 'array' && type.element.kind === 'primitive' && type.element.name === 'byte';
}
