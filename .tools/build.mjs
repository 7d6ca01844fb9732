// Bundles the command line and the library into dist/. `--types` adds the library's declarations.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { chmodSync, copyFileSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, relative, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Ajv } from 'ajv';
import standalone from 'ajv/dist/standalone/index.js';
import { build, transform } from 'esbuild';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
const require = createRequire(import.meta.url);
const readJson = (path) => JSON.parse(readFileSync(path, 'utf8'));

function sourceDigest() {
  const hash = createHash('sha256');
  for (const path of readdirSync('runtime', { recursive: true }).sort()) {
    if (/\.(ts|json)$/.test(path)) hash.update(readFileSync(join('runtime', path)));
  }
  return hash.digest('hex').slice(0, 16);
}

const SPEC_OPTIONS = readJson('runtime/spec/ajv-options.json');
const VALIDATORS = {
  'runtime/spec/validators.ts': [
    SPEC_OPTIONS,
    { validatePipeline: 'pipeline', validatePolicy: 'policy', validateLock: 'lock' },
  ],
  'runtime/spec/settings-validators.ts': [SPEC_OPTIONS, { validateSettings: 'settings', validateLimits: 'limits' }],
  'runtime/remote/validators.ts': [{ allowUnionTypes: true, messages: false }, { validateJob: 'job' }],
  'runtime/history/validators.ts': [{ allowUnionTypes: true, messages: false }, { validateEvent: 'event' }],
};

/** Compiling a JSON Schema costs more than a whole run with nothing to do, so it is done here. */
const precompiledValidators = {
  name: 'precompiled-validators',
  setup(bundler) {
    bundler.onLoad({ filter: /validators\.ts$/ }, ({ path }) => {
      const [options, names] = Object.entries(VALIDATORS).find(([file]) => resolve(file) === path)?.[1] ?? [];
      if (!names) return undefined;
      const ajv = new Ajv({ ...options, code: { source: true, esm: true } });
      for (const name of Object.values(names)) ajv.addSchema(readJson(`schemas/${name}.schema.json`), name);
      return { contents: standalone(ajv, names), loader: 'js', resolveDir: dirname(path) };
    });
  },
};

/** oclif loads its help, plugins and configuration at once, which a command that just runs never uses. */
const lazyOclif = {
  name: 'lazy-oclif',
  setup(bundler) {
    const filter = /^(\.\.?\/(config|execute|help|help\/index|help\/util|main|module-loader|ux)|semver)$/;
    bundler.onResolve({ filter, namespace: 'file' }, ({ path, importer }) =>
      /@oclif[\\/]core[\\/]lib[\\/](index|command|flags|errors[\\/]handle)\.js$/.test(importer)
        ? { namespace: 'lazy', path: relative('.', createRequire(importer).resolve(path)) }
        : undefined,
    );
    bundler.onLoad({ filter: /./, namespace: 'lazy' }, ({ path }) => ({
      contents: `module.exports = new Proxy({}, {
        get: (_, key) => key === '__esModule' || require(${JSON.stringify(resolve(path))})[key] });`,
      resolveDir: '.',
    }));
  },
};

const { outputFiles, metafile } = await build({
  entryPoints: {
    cli: 'cli/main.ts',
    commands: 'cli/commands/index.ts',
    index: 'runtime/index.ts',
    testing: 'runtime/testing.ts',
  },
  outdir: 'dist/chunks',
  outExtension: { '.js': '.cjs' },
  bundle: true,
  splitting: true,
  format: 'esm',
  platform: 'node',
  target: 'node20',
  external: ['@duckdb/node-bindings', 'typescript', ...Object.keys(readJson('package.json').peerDependencies)],
  // Its default entry point loads its parts in a way that no bundler can follow.
  alias: { 'jsonc-parser': 'jsonc-parser/lib/esm/main.js' },
  define: { FORGE_BUILD: JSON.stringify(sourceDigest()) },
  plugins: [precompiledValidators, lazyOclif],
  logLevel: 'error',
  metafile: true,
  write: false,
});

/** esbuild splits only ES modules, and Node 20 can keep the compiled code only of scripts. */
async function writeAsCommonJs({ path, text }) {
  const { code } = await transform(text, {
    format: 'cjs',
    target: 'node20',
    supported: { 'dynamic-import': false },
    define: { 'import.meta.url': '__url' },
    minify: true,
  });
  const url = code.includes('__url') ? "const __url=require('node:url').pathToFileURL(__filename).href;" : '';
  writeFileSync(path, `'use strict';${url}${code}`);
}

rmSync('dist', { recursive: true, force: true });
mkdirSync('dist/chunks', { recursive: true });
await Promise.all(outputFiles.map(writeAsCommonJs));
for (const name of ['index', 'testing']) {
  const { exports } = metafile.outputs[`dist/chunks/${name}.cjs`];
  writeFileSync(
    `dist/${name}.js`,
    `import all from './chunks/${name}.cjs';\nexport const { ${exports.join(', ')} } = all;\n`,
  );
}
await build({
  entryPoints: ['main.tsx', 'style.css', 'index.html', 'icon.svg'].map((name) => `runtime/server/dashboard/${name}`),
  outdir: 'dist/dashboard',
  loader: { '.html': 'copy', '.svg': 'copy' },
  bundle: true,
  minify: true,
  logLevel: 'error',
});
copyFileSync('cli/launch.cjs', 'dist/forge.cjs');
chmodSync('dist/forge.cjs', 0o755);

if (process.argv.includes('--types')) {
  const tsc = join(dirname(require.resolve('typescript/package.json')), 'bin/tsc');
  execFileSync(process.execPath, [tsc, '--emitDeclarationOnly', '--noCheck'], { stdio: 'inherit' });
}
