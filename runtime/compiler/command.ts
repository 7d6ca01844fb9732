// A `run` task.

import { collect, type Diagnostic, error, Failure, fail } from '../diagnostics/diagnostic.js';
import { quoted } from '../diagnostics/wording.js';
import { sameName } from '../plan/names.js';
import type { Column, CommandBody, PathTemplate } from '../plan/plan.js';
import { MODEL_VARIABLES } from '../plan/providers.js';
import type { TaskSpec } from '../spec/pipeline.js';
import type { SpecString } from '../spec/spec-string.js';
import { fill } from '../templates/fill.js';
import { pathTemplate } from './files.js';
import type { Scope, TaskContext } from './scope.js';

const DEFAULT_LIMITS = { output: 1e9, processes: 256 };

/** What the sandbox itself sets, or depends on. */
const RESERVED_VARIABLE = /^(FORGE_|PWD$)/;

function checkVariableNames(names: readonly SpecString[]): Diagnostic[] {
  return names.flatMap(({ text, place }, index) => {
    if (!/^[A-Za-z_]\w*$/.test(text) || RESERVED_VARIABLE.test(text)) {
      return error(
        'invalid-value',
        `${quoted(text)} cannot name an environment variable`,
        place,
        'use letters, digits and _, and do not start with FORGE_',
      );
    }
    return names.findIndex((other) => other.text === text) < index
      ? error('duplicate-name', `${text} is set twice`, place, 'keep it under env or under secrets')
      : [];
  });
}

async function columnsOf({ stdout, columns }: TaskSpec, scope: Scope, at: SpecString): Promise<Column[]> {
  if (!stdout && columns)
    fail(
      'missing-key',
      'columns describes standard output, and stdout is not set',
      at.place,
      'add stdout: csv or stdout: jsonl',
    );
  if (stdout && !columns)
    fail('missing-key', 'a table from standard output needs its columns', at.place, 'add columns: { name: type, … }');
  const typed: Column[] = [];
  for (const { key, value } of columns ?? []) {
    if (typed.some(({ name }) => sameName(name, key.text)))
      fail('duplicate-column', `the column ${quoted(key.text)} is listed twice`, key.place, 'remove one');
    typed.push({ name: scope.newName(key), type: await scope.type(value) });
  }
  return typed;
}

function scriptName(language: string, code: string): string {
  if (language !== 'node') return 'script.py';
  return /^(import\s|export\s|await\s|(const|let)\s.*=\s*await\s)/m.test(code) ? 'script.mjs' : 'script.cjs';
}

export async function compileCommand(
  scope: Scope,
  context: TaskContext,
): Promise<{ body: CommandBody; columns: Column[] }> {
  const { spec, draft, needed, script } = context.outline;
  const [program, ...args] = spec.run as [SpecString, ...SpecString[]];
  const template = (field: SpecString): PathTemplate => pathTemplate(field, draft);
  const inputs = (spec.from ?? []).map((field) => scope.tableNamed(field.text, field.place).name);
  const needs = needed
    .map((task) => ({ task, outputs: context.outputsOf(task).filter((output) => output.kind === 'file') }))
    .filter(({ outputs }) => outputs.length > 0);
  const { env = [], secrets = [], files = [], creates = [] } = spec;
  const variableNames = [...env.map(({ key }) => key), ...secrets];

  const problems = checkVariableNames(variableNames);
  const models = [...new Set(spec.models)].sort();
  for (const { text, place } of variableNames) {
    if (models.some((provider) => Object.values(MODEL_VARIABLES[provider]).includes(text)))
      problems.push(
        error(
          'conflicting-keys',
          `models sets ${text}, so that the real one stays outside the sandbox`,
          place,
          'remove it here, and set it in the environment of forge',
        ),
      );
  }
  const used = new Set<string>();
  const params = context.variables.filter((variable) => variable !== draft.item);
  for (const field of [...args, ...env.map(({ value }) => value), ...files, ...creates]) {
    if (field.text.includes('\0'))
      problems.push(error('invalid-value', 'a program cannot be given a NUL character', field.place, 'remove it'));
    const filled = await collect(problems, () =>
      fill(template(field), { variables: params, unset: [], inputs: inputs.map((name) => [name, name]) }),
    );
    for (const name of filled?.used ?? []) used.add(name);
  }
  // A script has no arguments of its own, so it gets as variables the parameters that it names.
  const identifiers = new Set(script?.match(/\w+/g));
  const passed = context.variables.filter(({ name }) => identifiers.has(`PARAM_${name}`));
  for (const { name } of passed) used.add(name);
  const columns = await collect(problems, () => columnsOf(spec, scope, program));
  if (!columns || problems.length > 0) throw new Failure(problems);

  const body: CommandBody = {
    kind: 'command',
    program: { text: program.text, place: program.place },
    helpers: context.commands.filter((name) => name !== program.text),
    args: args.map(template),
    script: script === undefined ? undefined : { name: scriptName(program.text, script), text: script },
    env: [
      ...passed.map(({ name }) => [`PARAM_${name}`, { ...template(program), text: `{{params.[${name}]}}` }] as const),
      ...env.map(({ key, value }) => [key.text, template(value)] as const),
    ],
    secrets: secrets.map(({ text, place }) => ({ name: text, place })),
    files: files.map(template),
    creates: creates.map(template),
    inputs,
    inputFormat: spec.input_format ?? 'csv',
    stdout: spec.stdout,
    keepsData: spec.stdout !== undefined || (spec.output?.length ?? 0) > 0,
    needs,
    limits: { ...DEFAULT_LIMITS, ...spec.limits },
    network: spec.network ?? false,
    models: models.length > 0 ? models : undefined,
    cached: spec.cache !== false && !spec.network,
    reads: { tables: [...new Set([...inputs, ...needs.map(({ task }) => task)])], variables: [...used], clock: 'none' },
  };
  return { body, columns };
}
