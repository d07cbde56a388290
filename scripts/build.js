// Node takes about a millisecond for each module that it loads, and every service that starts pays it again.
// So the source is joined into a few files, cut where a bundler should be able to leave one out.
import { readFileSync, rmSync } from 'node:fs';
import { isAbsolute } from 'node:path';
import { build } from 'rolldown';

const { exports, bin, ...manifest } = JSON.parse(readFileSync('package.json', 'utf8'));
const installed = {
  ...manifest.dependencies,
  ...manifest.optionalDependencies,
  ...manifest.peerDependencies,
};

/** Throws for a package that users will not have, such as the helpers with which newer syntax is lowered. */
function external(id, importer) {
  if (id.startsWith('.') || id.startsWith('src/') || isAbsolute(id)) return false;
  if (id.startsWith('node:') || id in installed) return true;
  throw new Error(`${importer} needs ${id}, which is no dependency of the package.`);
}

const entries = [...Object.values(exports), bin.loopwire]
  .filter((file) => file.endsWith('.js'))
  .map((file) => file.replace(/^(\.\/)?dist\/|\.js$/g, ''));

/** Each takes what it imports along, unless an earlier one has it. */
const layers = {
  looper: /src[\\/](message|handler)[\\/]/,
  parcel: /src[\\/](base|bundle|parcel)[\\/]/,
  // Any binder may be sent a Messenger, so a bundle that has binders has the class too.
  session:
    /src[\\/](binder[\\/]|session[\\/](?!libbinder)|transport[\\/]web[\\/]|messenger[\\/]|method[\\/]codes|pipe[\\/](handler-pipe|binder-pipe))/,
  interface: /src[\\/](method|interface|channel)[\\/]|src[\\/]pipe[\\/]/,
  supervisor: /src[\\/]supervisor[\\/]/,
  // Registers the Parcelables of the services. `sideEffects` in package.json names it, so that bundlers keep it.
  'service-parcelables':
    /src[\\/]service[\\/](broadcast[\\/]|intent[\\/]|callback[\\/]result-receiver|service\.|closed-error|weigh)/,
  state: /src[\\/]service[\\/]state[\\/]/,
};

rmSync('dist/chunks', { recursive: true, force: true });
await build({
  input: {
    ...Object.fromEntries(entries.map((entry) => [entry, `src/${entry}.ts`])),
    // The chunk that starts the driver's threads looks for their module beside itself.
    'chunks/thread-main': 'src/transport/kernel/driver/thread-main.ts',
  },
  external,
  platform: 'neutral',
  // `sideEffects` in package.json describes `dist`, not the source.
  treeshake: { moduleSideEffects: [{ test: /pending-intent|result-receiver/, sideEffects: true }] },
  transform: { target: 'es2022' },
  output: {
    dir: 'dist',
    chunkFileNames: 'chunks/[name].js',
    minifyInternalExports: false,
    comments: { jsdoc: false },
    codeSplitting: { groups: Object.entries(layers).map(([name, test]) => ({ name, test })) },
  },
});
