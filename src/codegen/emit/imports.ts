import { compareText } from '../diagnostics.js';
import { isReservedTypeName, NameScope } from '../names.js';
import { importName, literal, object } from './text.js';

interface Binding {
  readonly local: string;
  asValue: boolean;
}

/** Collects the imports of one generated module, and keeps its top-level names unique. */
export class Imports {
  readonly #names = new NameScope(isReservedTypeName);
  readonly #modules = new Map<string, Map<string, Binding>>();
  #usesCodecs = false;

  /** Reserves a top-level name: `preferred`, or a variant of it if that is taken. */
  claimName(preferred: string): string {
    return this.#names.claim(preferred);
  }

  /** Imports `loopwire/codecs`, and returns the expression for its member `name`. */
  codec(name: string): string {
    this.#usesCodecs = true;
    return `codecs.${name}`;
  }

  /** Imports `name` from `loopwire`. These names are reserved, so they never clash. */
  library(name: string, use: 'type' | 'value'): string {
    return this.#bind('loopwire', name, use, () => name);
  }

  /** Imports `name` from another module, and returns its local name. */
  from(specifier: string, name: string, use: 'type' | 'value', preferred = name): string {
    return this.#bind(specifier, name, use, () => this.claimName(preferred));
  }

  lines(): string[] {
    const modules = [...this.#modules].map(([specifier, bindings]) => {
      const typesOnly = [...bindings.values()].every(({ asValue }) => !asValue);
      const names = [...bindings]
        .sort(([a], [b]) => compareText(a, b))
        .map(
          ([name, { local, asValue }]) =>
            `${asValue || typesOnly ? '' : 'type '}${importName(name)}${local === name ? '' : ` as ${local}`}`,
        );
      return {
        specifier,
        line: `import ${typesOnly ? 'type ' : ''}${object(names)} from ${literal(specifier)};`,
      };
    });
    if (this.#usesCodecs)
      modules.push({ specifier: 'loopwire/codecs', line: "import * as codecs from 'loopwire/codecs';" });
    const order = ({ specifier }: { specifier: string }) =>
      (specifier.startsWith('.') ? '1' : '0') + specifier;
    return modules.sort((a, b) => compareText(order(a), order(b))).map(({ line }) => line);
  }

  #bind(specifier: string, name: string, use: 'type' | 'value', claim: () => string): string {
    const bindings = this.#modules.get(specifier) ?? new Map<string, Binding>();
    const binding = bindings.get(name) ?? { local: claim(), asValue: false };
    binding.asValue ||= use === 'value';
    this.#modules.set(specifier, bindings.set(name, binding));
    return binding.local;
  }
}
