// Describes the public surface of a built checkout as a list of facts, one a line, so that two releases can be compared.
// To record a release: npx tsx tests/support/public-surface.ts CHECKOUT > tests/fixtures/surface-COMMIT.txt
import { execFile } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StdioClientTransport } from '@modelcontextprotocol/sdk/client/stdio.js';
import { globSync } from 'tinyglobby';
import { ts } from 'ts-json-schema-generator';

const readJson = (root, path) => JSON.parse(readFileSync(join(root, path), 'utf8'));
const load = (root, path) => import(pathToFileURL(join(root, path)).href);

async function* libraryExports(root) {
  const manifest = readJson(root, 'package.json');
  for (const name of Object.keys(manifest.bin)) yield `bin ${name}`;
  for (const path of Object.keys(manifest.exports)) yield `entry ${path}`;
  const sources = ['index', 'testing'].map((entry) => [entry, join(root, `runtime/${entry}.ts`)]);
  // Only forge's own files are read, as the types of its dependencies take many seconds to load.
  const files = globSync('runtime/**/*.ts', { cwd: root, absolute: true });
  const program = ts.createProgram(files, { module: ts.ModuleKind.NodeNext, noResolve: true, lib: ['lib.es5.d.ts'] });
  const checker = program.getTypeChecker();
  for (const [entry, source] of sources) {
    for (const [name, value] of Object.entries(await load(root, `dist/${entry}.js`))) {
      yield `export ${entry} ${name}: ${typeof value}`;
      for (const member of Object.keys(value)) yield `export ${entry} ${name}.${member}`;
    }
    for (const symbol of checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(source)))) {
      const target = symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
      if (!(target.flags & ts.SymbolFlags.Type)) continue;
      yield `type ${entry} ${symbol.name}`;
      for (const { name, flags } of checker.getPropertiesOfType(checker.getDeclaredTypeOfSymbol(target)))
        yield `type ${entry} ${symbol.name}.${name}${flags & ts.SymbolFlags.Optional ? '?' : ''}`;
    }
  }
}

function* commands(root) {
  const { COMMANDS } = createRequire(import.meta.url)(join(root, 'dist/chunks/commands.cjs'));
  for (const [name, { args = {}, flags = {} }] of Object.entries(COMMANDS)) {
    const needed = Object.entries({ ...args, ...flags }).filter(([, each]) => each.required);
    yield `command ${name} requires [${needed.map(([key]) => key)}]`;
    for (const [position, [arg, { options = [] }]] of Object.entries(args).entries()) {
      yield `command ${name} argument ${position} ${arg}`;
      for (const option of options) yield `command ${name} argument ${position} takes ${option}`;
    }
    for (const [flag, { type, char, multiple, options = [], default: standard }] of Object.entries(flags)) {
      const subject = `command ${name} --${flag}`;
      yield `${subject}: ${type}`;
      if (char) yield `${subject} is -${char}`;
      if (multiple) yield `${subject} repeats`;
      if (standard !== undefined) yield `${subject} defaults to ${standard}`;
      for (const option of options) yield `${subject} takes ${option}`;
    }
  }
}

/** The path and type of every value that a JSON Schema describes. */
function* fieldsOf(path, schema, document, ancestors = []) {
  if (ancestors.includes(schema)) return;
  const within = (inner, child) => fieldsOf(inner, child, document, [...ancestors, schema]);
  if (schema.$ref) {
    const keys = schema.$ref.split('/').slice(1).map(decodeURIComponent);
    const target = keys.reduce((parent, key) => parent[key], document);
    yield* within(path, target);
  }
  for (const type of [schema.type ?? []].flat()) yield `${path}: ${type}`;
  for (const value of schema.enum ?? ('const' in schema ? [schema.const] : [])) yield `${path} takes ${value}`;
  for (const choice of schema.anyOf ?? []) yield* within(path, choice);
  if (schema.items) yield* within(`${path}[]`, schema.items);
  for (const [key, child] of Object.entries(schema.properties ?? {})) yield* within(`${path}.${key}`, child);
}

function* routes(root) {
  const document = readJson(root, 'schemas/openapi.json');
  for (const [path, methods] of Object.entries(document.paths))
    for (const [method, { parameters = [], responses }] of Object.entries(methods)) {
      const route = `route ${method} ${path}`;
      for (const parameter of parameters) yield `${route} ${parameter.in} ${parameter.name}`;
      for (const [status, { content = {} }] of Object.entries(responses))
        for (const [type, { schema }] of Object.entries(content)) {
          yield `${route} ${status} ${type}`;
          if (schema?.$ref) yield `${route} ${status} ${schema.$ref}`;
        }
    }
  // Each reply is listed under its own name, so references are not followed. Events have their own facts.
  const withoutReferences = (key, value) => (key === '$ref' ? undefined : value);
  for (const [name, schema] of Object.entries(document.components.schemas))
    if (!name.includes('Event') || name.endsWith('Reply'))
      yield* fieldsOf(`reply ${name}`, JSON.parse(JSON.stringify(schema, withoutReferences)));
}

function* events(root) {
  const document = readJson(root, 'schemas/event.schema.json');
  for (const schema of document.anyOf) {
    const event = `event ${schema.properties.type.const}`;
    yield* fieldsOf(event, schema, document);
    for (const key of schema.required) yield `${event} always has ${key}`;
  }
}

async function* errorCodes(root) {
  const { CODES } = await load(root, 'runtime/diagnostics/codes.ts');
  for (const [code, [exit]] of Object.entries(CODES)) yield `error ${code} exits ${exit}`;
}

async function* mcpTools(root, cwd) {
  const client = new Client({ name: 'test', version: '1' });
  const args = [join(root, 'dist/forge.cjs'), 'mcp', '--allow-write'];
  await client.connect(new StdioClientTransport({ command: process.execPath, args, cwd }));
  const { tools } = await client.listTools().finally(() => client.close());
  for (const { name, inputSchema } of tools) {
    yield `tool ${name} requires [${inputSchema.required ?? []}]`;
    yield* fieldsOf(`tool ${name}`, inputSchema, inputSchema);
  }
}

function* keysOf(path, value) {
  if (Array.isArray(value)) for (const item of value) yield* keysOf(`${path}[]`, item);
  else if (typeof value === 'object' && value !== null)
    for (const [key, child] of Object.entries(value)) yield* keysOf(`${path}.${key}`, child);
  if (value !== null) yield `${path}: ${Array.isArray(value) ? 'array' : typeof value}`;
  else yield path;
}

const FILES = {
  'sales.csv': 'id,amount\n1,10\n2,5\n',
  'pipeline.yaml':
    'sources: { sales: sales.csv }\ntasks: { t: { sql: select id from sales, assert: { unique: id }, output: o.json } }',
  'other.yaml': 'sources: { sales: sales.csv }\ntasks: { t: { sql: select amount from sales, output: o.json } }',
};

/** Run in this order. `ask`, `serve` and `worker` need a model, a port or a queue, so they report a usage error. */
const COMMAND_LINES = [
  'validate',
  'lock',
  'apply',
  'show t',
  'graph',
  'diff other.yaml pipeline.yaml --data',
  'test',
  'runs',
  'replay --verify',
  'export --out audit.json',
  'export --verify audit.json',
  'runs --delete last',
  'tune --trials 1',
  'memory add Amounts-are-in-euros',
  'mcp install',
  'init fresh',
  'doctor',
  'clean',
  'ask anything --save pipeline.yaml',
  'serve --port 65536',
  'worker',
];

async function* jsonKeys(root, cwd) {
  // `doctor` looks for a model server, and must not find one that the machine happens to run.
  const env = { PATH: process.env.PATH, HOME: cwd, OLLAMA_HOST: 'not an address' };
  for (const line of COMMAND_LINES) {
    const args = [join(root, 'dist/forge.cjs'), ...line.split(' '), '--json'];
    const printed = await new Promise((done) => execFile(process.execPath, args, { cwd, env }, (_, out) => done(out)));
    // What `doctor` finds depends on the machine, so only its outermost keys are listed.
    const report = JSON.parse(printed);
    if (line === 'doctor') yield* Object.keys(report).map((key) => `json (${line}).${key}`);
    else yield* keysOf(`json (${line})`, report);
  }
}

export async function publicSurface(root) {
  const cwd = mkdtempSync(join(tmpdir(), 'forge-surface-'));
  for (const [name, text] of Object.entries(FILES)) writeFileSync(join(cwd, name), text);
  const facts = new Set();
  try {
    for (const part of [libraryExports, commands, routes, events, errorCodes, mcpTools, jsonKeys])
      for await (const fact of part(root, cwd)) facts.add(fact);
  } finally {
    rmSync(cwd, { recursive: true, force: true });
  }
  return [...facts].sort();
}

if (process.argv[1] && import.meta.url === pathToFileURL(process.argv[1]).href)
  console.log((await publicSurface(resolve(process.argv[2]))).join('\n'));
