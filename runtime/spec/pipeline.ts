// The keys of a pipeline file. Ops and assertions bring their own shapes.

import type { Variable } from '../plan/plan.js';
import { MODEL_PROVIDERS } from '../plan/providers.js';
import { type Choice, choice, type Term } from './choice.js';
import { description, outputShape, type SourceSpec, sourceShape } from './files.js';
import type { Node } from './node.js';
import { policyShape } from './policy.js';
import * as s from './shape.js';
import { SpecString } from './spec-string.js';

const param = s.record({
  type: s.optional(s.type, 'Such as `text`, `integer` or `date`. Default: what the default looks like, else `text`.'),
  default: s.optional(s.nullableLiteral, 'The value without `--param`. With no default, the parameter is required.'),
  enum: s.optional(s.list(s.literal, 1), 'The only values allowed.'),
  description,
});

/** A cell of an example, which may be a list or a struct. */
const cell: s.Shape<Node> = { schema: {}, read: (node) => node };
const rows = s.shared('rows', s.list(s.entries('column', cell)));

const example = s.transform(
  s.record({
    name: s.optional(s.plainText, 'What the example shows.'),
    given: s.optional(
      s.entries('text', rows),
      'Rows by table. Columns left out are null, and tables left out are empty.',
    ),
    params: s.optional(s.entries('text', s.nullableLiteral), 'Parameter values for this example.'),
    as_of: s.optional(s.text, 'The time that `now()` gives in this example.'),
    expect: s.required(rows, 'The rows of the result. Only the columns named are compared.'),
    description,
  }),
  (value, node) => ({ ...value, node }),
);

const OP_EXTRAS = { description };
const ASSERTION_EXTRAS = {
  severity: s.optional(s.oneOf('error', 'warn'), 'With `warn`, a failure is reported and the run goes on.', 'error'),
  name: s.optional(s.plainText, 'What reports call this assertion.'),
  description,
};

type OpSpec = Choice<s.RecordOf<typeof OP_EXTRAS>>;
export type AssertionSpec = Choice<s.RecordOf<typeof ASSERTION_EXTRAS>>;

const COMMAND_FIELDS = {
  files: s.optional(s.list(s.path), 'The files, folders or globs that the command may read.'),
  input_format: s.optional(
    s.oneOf('csv', 'jsonl', 'parquet'),
    "The format of the command's input files. Default: `csv`.",
    'csv',
  ),
  stdout: s.optional(s.oneOf('csv', 'jsonl'), "Makes the command's standard output the task's table."),
  columns: s.optional(s.entries('column', s.type, 1), 'The columns of that table, with their types.'),
  creates: s.optional(s.list(s.path), 'The files that the command must write. They are published with the run.'),
  env: s.optional(s.lookup('text', s.argument), "The command's environment variables."),
  secrets: s.optional(
    s.list(s.text),
    "Variables passed on from forge's environment, and masked wherever they would show.",
  ),
  limits: s.optional(
    s.record({
      memory: s.optional(s.size, "For all of the command's processes together. Default: 4GB."),
      output: s.optional(s.size, 'For what it prints, and again for the files that it creates. Default: 1GB.'),
      processes: s.optional(s.integer(1), 'At one time. Default: 256.'),
    }),
    'What the command may use.',
  ),
  network: s.optional(
    s.boolean,
    'Lets the command use the network, if the policy agrees. The task is then never cached.',
    false,
  ),
  models: s.optional(
    s.list(s.oneOf(...MODEL_PROVIDERS)),
    "The providers that the command may call through forge's proxy, if the policy agrees.",
  ),
  cache: s.optional(s.boolean, 'With `false`, the command runs every time.', true),
};

export const COMMAND_KEYS = Object.keys(COMMAND_FIELDS) as (keyof typeof COMMAND_FIELDS)[];

export const partitionShape = s.record({
  files: s.required(
    s.table,
    'A source. The task is done for each of its files, and its table is all the results in turn.',
  ),
});

const TASK_FIELDS = {
  description,
  from: s.optional(s.list(s.table, 1), 'The table that the task starts from, or the inputs of a command or template.'),
  sql: s.optional(
    s.either(s.query, s.record({ file: s.required(s.path, 'A file that holds the query, relative to the pipeline.') })),
    'One query over sources and tasks.',
  ),
  run: s.optional(
    s.list(s.argument, 1),
    'A program that the policy lists, and its arguments. It runs in a sandbox, with no shell.',
  ),
  ...COMMAND_FIELDS,
  ask: s.optional(
    s.request,
    'What the task should do, in plain words. A model writes the plan once, and the lock pins it.',
  ),
  as: s.optional(s.oneOf('ops', 'sql', 'checks', 'script'), 'What the model must write. Default: `ops`.', 'ops'),
  language: s.optional(
    s.oneOf('node', 'python3'),
    'For `as: script`. Default: the first of these that the policy lists.',
  ),
  guidance: s.optional(s.list(s.plainText), 'Advice for the model, beside the request. It never makes a lock stale.'),
  candidates: s.optional(s.integer(1), 'How many plans to sample. The result that most agree on is pinned.'),
  template: s.optional(s.path, 'A Handlebars file, which sees `params` and the rows of each `from` table.'),
  needs: s.optional(
    s.list(s.text),
    'Tasks that must pass first, beyond those that this one reads. A command sees the files that they publish.',
  ),
  examples: s.optional(s.list(s.shared('example', example)), 'Unit tests, which `forge test` runs.'),
  output: s.optional(s.list(outputShape), 'Where the result is published.'),
  for_each: s.optional(
    s.either(s.list(s.literal, 1), partitionShape),
    'A list makes a task `<name>_<item>` of each item, with `$item` and `{{item}}`. `{ files: source }` does one task for each file.',
  ),
  timeout: s.optional(s.duration, 'The longest that one attempt and its assertions may take.'),
  retries: s.optional(
    s.integer(0),
    "Further attempts for a command that fails, or at a model's plan, where the default is 2. A query is never retried.",
  ),
  backoff: s.optional(s.duration, 'The wait before the first retry, which doubles for each later one. Default: 500ms.'),
};

const PIPELINE_FIELDS = {
  forge: s.optional(s.oneOf(1), 'The version of the format.'),
  name: s.optional(s.plainText, "The pipeline's name. Default: the file's stem."),
  description,
  model: s.optional(
    s.record({
      provider: s.optional(
        s.oneOf('ollama', 'openai', 'anthropic', 'bedrock'),
        '`openai` also serves compatible servers. Default: `ollama`.',
      ),
      name: s.optional(s.plainText, 'Default, for Ollama: `qwen2.5-coder:7b`.'),
      url: s.optional(
        s.plainText,
        "The server's address. Unless the environment names it too, it is sent no credential.",
      ),
      context: s.optional(
        s.integer(1),
        'The tokens that prompt and reply may take. Default: 8192 for Ollama, else 32768.',
      ),
      timeout: s.optional(s.duration, 'The longest that one reply may take. Default: 10m.'),
    }),
    'The model that plans `ask` tasks when locking.',
  ),
  policy: s.optional(policyShape, 'What the pipeline may do.'),
  budget: s.optional(
    s.record({
      timeout: s.optional(s.duration, 'The longest that the whole run may take.'),
      retries: s.optional(s.integer(0), 'Retries for all tasks together.'),
      tokens: s.optional(s.integer(0), 'Model tokens for the whole run.'),
      cost: s.optional(s.number(0), 'Model cost for the whole run, in US dollars.'),
    }),
    'Limits for the whole run.',
  ),
};

/** A parameter, source or task. One with mistakes keeps only its name, so that the rest can still be checked. */
export interface Named<T> {
  readonly name: SpecString;
  readonly spec: T | undefined;
  /** For a task from a lock, which holds each task of a `for_each` on its own. */
  readonly made?: { readonly group: string; readonly item: Variable & { readonly value: string } };
}

function named<T>(shape: s.Shape<T>, broken: ReadonlySet<Node>): s.Shape<Named<T>[]> {
  return {
    schema: {
      title: 'a mapping of names to definitions',
      type: ['object', 'null'],
      patternProperties: s.EXTENSION_KEYS,
      additionalProperties: shape.schema,
    },
    read: (node) =>
      s
        .pairsOf(node)
        .filter(({ key }) => !key.text.startsWith('x-'))
        .map(({ key, value }) => ({
          name: new SpecString('text', key),
          spec: broken.has(value) ? undefined : shape.read(value),
        })),
  };
}

export type ParamSpec = s.Infer<typeof param>;

export type ExampleSpec = s.Infer<typeof example>;
export type TaskSpec = s.RecordOf<typeof TASK_FIELDS> & {
  readonly ops: readonly OpSpec[] | undefined;
  readonly assert: readonly AssertionSpec[] | undefined;
  /** In a lock: the digests of its scripts. */
  readonly scripts?: readonly s.Entry<string>[];
  /** In a lock: the digest of an `ask` task's examples. */
  readonly proved_on?: string;
};
export type PipelineSpec = s.RecordOf<typeof PIPELINE_FIELDS> & {
  readonly params: readonly Named<ParamSpec>[] | undefined;
  readonly sources: readonly Named<SourceSpec>[] | undefined;
  readonly tasks: readonly Named<TaskSpec>[];
};

export interface Vocabulary {
  readonly ops: readonly Term[];
  readonly assertions: readonly Term[];
}

type TaskFields = typeof TASK_FIELDS & { readonly [K in 'ops' | 'assert']: s.Field<TaskSpec[K]> };

export function taskFields({ ops, assertions }: Vocabulary): TaskFields {
  const op = s.shared('op', choice('an op, such as `filter: amount > 0`', ops, OP_EXTRAS));
  const assertion = s.shared('assertion', choice('an assertion, such as `unique: id`', assertions, ASSERTION_EXTRAS));
  return {
    ...TASK_FIELDS,
    ops: s.optional(s.list(op), 'Steps applied in turn to the `from` table.'),
    assert: s.optional(s.list(assertion), 'What must hold of the result before anything is published.'),
  };
}

export function pipelineShape(vocabulary: Vocabulary, broken: ReadonlySet<Node> = new Set()): s.Shape<PipelineSpec> {
  const task = s.record(taskFields(vocabulary));
  return s.record({
    ...PIPELINE_FIELDS,
    params: s.optional(named(param, broken), 'Typed values, set with `--param name=value`.'),
    sources: s.optional(named(sourceShape, broken), 'The files and tables that the pipeline reads.'),
    tasks: s.required(named(s.shared('task', task), broken), 'The tables that the pipeline makes.'),
  });
}
