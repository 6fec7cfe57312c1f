// Joins the modules that a start loads into a few files. Finding and reading 2,900 of them took most of a start.
import { readFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { relative } from 'node:path';
import { build } from 'esbuild';

/** Every start loads these. All others stay in node_modules: the optional, the native, and the database's driver. */
const BUNDLED =
  /^(@nestjs\/.*|@willsoto\/nestjs-prometheus|class-validator|fastify|handlebars|intl-messageformat|jose|passport|passport-custom|prom-client|rxjs|typeorm|uuid)$/;

const { packages } = JSON.parse(readFileSync('package-lock.json', 'utf8'));

/** A library brings its own dependencies along, but not what it would use if that happened to be installed. */
function isBundled(specifier, importer) {
  const [name] = /^(@[^/]+\/)?[^/]+/.exec(specifier);
  const folder = /node_modules\/(.*node_modules\/)?(@[^/]+\/)?[^/]+/.exec(importer)?.[0];
  if (folder && packages[folder].dependencies?.[name]) return true;
  return BUNDLED.test(name) && name in packages[''].dependencies;
}

const plugin = {
  name: 'portico',
  setup({ onResolve, onLoad }) {
    onResolve({ filter: /^[^./#]/ }, ({ path, importer, kind }) => {
      if (isBuiltin(path))
        return kind === 'dynamic-import' ? { external: true } : { path, namespace: 'builtin' };
      return isBundled(path, relative('.', importer)) ? undefined : { external: true };
    });
    // An import would touch every lazy member, and so load the whole of fetch for `node:http`.
    onLoad({ filter: /./, namespace: 'builtin' }, ({ path }) => ({
      contents: `module.exports = process.getBuiltinModule('${path}')`,
    }));
    // A module finds its templates beside the place that it came from.
    onLoad({ filter: /\/dist\/.*\.js$/ }, ({ path }) => {
      const own = relative('dist', path);
      if (own.startsWith('..')) return undefined;
      const url = `new URL(${JSON.stringify(own)}, import.meta.url).href`;
      return { contents: readFileSync(path, 'utf8').replaceAll('import.meta.url', url) };
    });
  },
};

export function bundle() {
  return build({
    entryPoints: ['./dist/main.js'],
    outdir: 'dist',
    allowOverwrite: true,
    chunkNames: 'bundle-[hash]',
    bundle: true,
    splitting: true,
    format: 'esm',
    platform: 'node',
    target: 'node20',
    // From this build, the rules that we do not use can be left out.
    alias: { 'class-validator': 'class-validator/esm2015/index.js' },
    // OpenAPI names schemas and operations after their classes.
    keepNames: true,
    // V8 keeps the source in memory. Stack traces still name the functions, and --enable-source-maps the files.
    minifyWhitespace: true,
    lineLimit: 200,
    sourcemap: true,
    sourcesContent: false,
    // For the libraries that are CommonJS.
    banner: { js: "const require = process.getBuiltinModule('module').createRequire(import.meta.url);" },
    plugins: [plugin],
  });
}
