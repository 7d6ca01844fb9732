import { VOCABULARY } from '../compiler/vocabulary.js';
import { sourceShape } from '../spec/files.js';
import { partitionShape, taskFields } from '../spec/pipeline.js';
import { policyShape } from '../spec/policy.js';
import * as s from '../spec/shape.js';
import { LOCK_FORMAT } from './lock.js';

const digest = s.required(s.text, 'Covers this entry, and shows an edit by hand.');
const columns = s.optional(s.entries('column', s.type, 1), 'The columns in order, with their types.');

const choices = s.entries('text', s.list(s.plainText));

const {
  description: _1,
  examples: _2,
  for_each: _3,
  timeout: _4,
  retries: _5,
  backoff: _6,
  limits: _7,
  candidates: _8,
  guidance: _9,
  ...meaningful
} = taskFields(VOCABULARY);

const taskPlan = s.record({
  made_by: s.optional(
    s.record({
      task: s.required(s.plainText, 'The task in the spec.'),
      item: s.required(s.plainText, 'The item of this task.'),
      type: s.required(s.oneOf('text', 'integer', 'double', 'boolean', 'date'), "The item's type."),
    }),
    'The `for_each` that made this task.',
  ),
  ...meaningful,
  for_each: s.optional(partitionShape, 'The source for each of whose files the task is done.'),
  sql: s.optional(s.query, 'The query, wherever the spec keeps it.'),
  proved_on: s.optional(s.plainText, "The digest of the examples that a model's proposal passed."),
  scripts: s.optional(s.lookup('text', s.plainText), 'The digest of each script or template.'),
});

const section = <T>(entry: s.Shape<T>, description: string): s.Field<s.Entry<T>[] | undefined> =>
  s.optional(s.entries('text', entry), description);

export const lockShape = s.record({
  lock: s.required(s.oneOf(1, LOCK_FORMAT), 'The version of the lock format.'),
  policy: s.optional(
    s.record({ plan: s.required(policyShape, 'The keys that differ from their defaults.'), digest }),
    "The pipeline's own policy.",
  ),
  params: section(
    s.record({
      plan: s.required(
        s.record({ type: s.required(s.type, "The parameter's type.") }),
        'The declaration, without any value.',
      ),
      digest,
    }),
    'Parameters by name.',
  ),
  sources: section(
    s.record({
      plan: s.required(sourceShape, 'The source as the spec declares it.'),
      columns,
      sparse: s.optional(s.list(s.plainText), 'The columns and nested fields that a file may lack.'),
      empty: s.optional(s.list(s.plainText), 'The columns that had no value. Their types are not pinned.'),
      layout: s.optional(choices, 'What was detected of how the files are laid out.'),
      spellings: s.optional(choices, "Each column's decimal mark, currency or order of day and month."),
      digest,
    }),
    'Sources by name.',
  ),
  tasks: section(
    s.record({
      plan: s.required(taskPlan, 'What the task does, in canonical form.'),
      written_by: s.optional(
        s.record({
          provider: s.required(s.plainText, 'How the model was reached.'),
          name: s.required(s.plainText, "The model's name."),
          digest: s.optional(s.plainText, "The model's digest, where its server gives one."),
        }),
        'What wrote the answer.',
      ),
      answer: s.optional(
        s.record({
          ops: meaningful.ops,
          sql: s.optional(s.query, 'The query.'),
          assert: meaningful.assert,
          script: s.optional(s.plainText, 'The code.'),
        }),
        "For an `ask` task: the model's proposal, as verified against its assertions and examples.",
      ),
      values: s.optional(choices, 'The values that each `one_hot` or `pivot` took from the data.'),
      columns,
      digest,
    }),
    'Tasks by name.',
  ),
  end: s.required(s.oneOf('of lock'), 'The last line, without which the file was cut short.'),
});

export type LockFile = s.Infer<typeof lockShape>;
