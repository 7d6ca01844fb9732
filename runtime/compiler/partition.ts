// `for_each: { files }`: a task that is done for each file of a source, and gives one table.

import { fail } from '../diagnostics/diagnostic.js';
import { quoted } from '../diagnostics/wording.js';
import type { Task } from '../plan/plan.js';
import { readsOf } from '../plan/reads.js';
import { variablesIn } from '../templates/placeholders.js';
import { digestOf } from '../util/digest.js';
import { required } from '../util/required.js';
import { partitionOf } from './drafts.js';
import { opaqueLineage } from './lineage/index.js';
import type { TaskContext } from './scope.js';

export function partitioned(task: Task, { outline: { spec }, names, known }: TaskContext): Task {
  const field = partitionOf(spec);
  if (!field) return task;
  const { name, body, columns, assertions } = task;
  const source = names.resolve(field.text, field.place);
  const { tables } = readsOf(body);
  const refuse = (message: string, help: string, place = field.place): never =>
    fail('conflicting-keys', message, place, help);
  if (!names.isSource(source)) refuse(`${source} is a task, and has no files`, 'name a source');
  if (!tables.includes(source)) refuse(`${name} does not read ${quoted(source)}`, 'name the source that it reads');
  if (body.kind === 'pass' || columns.length === 0 || spec.creates?.length)
    refuse(
      `${name} is done for each file, so it must compute a table and nothing else`,
      'give it ops, sql, or a command with stdout and no creates',
    );
  const perFile = assertions.find(
    ({ check, variables }) => check.form === 'exit' || check.form === 'stream' || variables.includes('item'),
  );
  if (perFile)
    refuse(
      `the assertions of ${name} are on its whole table, and not on one file`,
      'remove this one, or keep $item in a column',
      perFile.place,
    );
  const path = [
    ...(spec.files ?? []),
    ...(spec.output ?? []).map((output) => ('path' in output ? output.path : output.table)),
  ].find(({ text }) => variablesIn(text).some(([name]) => name === 'item'));
  if (path)
    refuse(
      `${name} has one set of files and outputs, so {{item}} means nothing here`,
      'use it in SQL as $item, or in run or env',
      path.place,
    );
  if (!task.lineage) return { ...task, partition: source };
  // Any value may depend on how the rows are split into files.
  const lineage = opaqueLineage(
    'for_each over files',
    digestOf([source, task.lineage]),
    tables.map((table) => required(known.get(table), `the table ${table}`)),
    columns,
  );
  return { ...task, partition: source, lineage };
}
