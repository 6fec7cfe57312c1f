// Joins the modules that a start loads into a few files. Finding and reading 2,900 of them took most of a start.
import { readFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { relative } from 'node:path';
import { build } from 'rolldown';

/** Every start loads these. All others stay in node_modules: the optional, the native, and the database's driver. */
const BUNDLED =
  /^(@nestjs\/.*|@willsoto\/nestjs-prometheus|class-validator|fastify|handlebars|intl-messageformat|jose|passport|passport-custom|prom-client|rxjs|typeorm|uuid)$/;
const BUILTIN = '\0builtin:';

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
  resolveId: {
    filter: { id: /^[^./#\0]/ },
    handler(id, importer, { kind }) {
      if (!isBuiltin(id)) return isBundled(id, relative('.', importer)) ? null : false;
      // An import would touch every lazy member, and so load the whole of fetch for `node:http`.
      return kind === 'import-statement' && !importer.startsWith('\0') && BUILTIN + id;
    },
  },
  load(id) {
    if (id.startsWith(BUILTIN))
      return `module.exports = process.getBuiltinModule('${id.slice(BUILTIN.length)}')`;
    const own = relative('dist', id);
    if (own.startsWith('..')) return null;
    const [code, map] = readFileSync(id, 'utf8').split(/\n\/\/# sourceMappingURL=data:.*,/);
    // A module finds its templates beside the place that it came from.
    const url = `new URL(${JSON.stringify(own)}, import.meta.url).href`;
    return { code: code.replaceAll('import.meta.url', url), map: Buffer.from(map, 'base64').toString() };
  },
};

export function bundle() {
  return build({
    input: './dist/main.js',
    platform: 'node',
    transform: { target: 'node20' },
    // From this build, the rules that we do not use can be left out.
    resolve: { alias: { 'class-validator': 'class-validator/esm2015/index.js' } },
    plugins: [plugin],
    output: {
      dir: 'dist',
      // The names last through a rebuild, since a server that is running may yet load one of the files.
      chunkFileNames: 'bundle-[name].js',
      minifyInternalExports: false,
      // OpenAPI names schemas and operations after their classes. esbuild's way of keeping names costs a sixth of the throughput.
      keepNames: true,
      // The libraries' licences are in node_modules, since each is a dependency.
      comments: false,
      // V8 keeps the source in memory, and at twice the size if it is not all ASCII.
      minify: { compress: false, mangle: false, codegen: { removeWhitespace: false, asciiOnly: true } },
      sourcemap: true,
      sourcemapExcludeSources: true,
    },
  });
}
