// An `import` of one of Node's modules loads it, and reads all of its exports, some of which load further modules.
import { transformSync } from 'rolldown/utils';

/** Node 21, and 22 before 22.3, lack `getBuiltinModule`. The computed name keeps webpack from rewriting the call. */
const LOADER = `import nodeModule from 'node:module';
function loadBuiltin(id) {
  const { process } = globalThis;
  return process.getBuiltinModule?.(id) ?? Reflect.get(nodeModule, 'createRequire')(process.execPath)(id);
}`;

const isNamedImportOfBuiltin = ({ type, source, specifiers }) =>
  type === 'ImportDeclaration' &&
  source.value.startsWith('node:') &&
  specifiers.every((specifier) => specifier.type === 'ImportSpecifier');

/** In the chunk `chunkName`, loads each of Node's modules when one of its exports is first used. */
export function deferBuiltins(chunkName) {
  return {
    name: 'defer-builtins',
    renderChunk(code, { name, fileName }) {
      if (name !== chunkName) return null;
      const imports = this.parse(code).body.filter(isNamedImportOfBuiltin);
      if (imports.length === 0) return null;
      const define = {};
      for (const [index, { source, specifiers, start, end }] of [...imports.entries()].toReversed()) {
        const module = `(builtin${index} ??= loadBuiltin('${source.value}'))`;
        for (const { local, imported } of specifiers) define[local.name] = `${module}.${imported.name}`;
        code = `${code.slice(0, start)}let builtin${index};${code.slice(end)}`;
      }
      // The loader goes last, so that no line moves before the source map is made.
      const result = transformSync(fileName, `${code}\n${LOADER}`, { define, sourcemap: true });
      if (result.errors.length > 0) throw new AggregateError(result.errors, `Cannot rewrite ${fileName}.`);
      return { code: result.code, map: result.map };
    },
  };
}
