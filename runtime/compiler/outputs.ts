// A task's outputs, and the checks of them that need no data.
import { type Diagnostic, error } from '../diagnostics/diagnostic.js';
import { quoted, suggest } from '../diagnostics/wording.js';
import { findNamed } from '../plan/names.js';
import type { DatabaseOutput, FileOutput, Output, TableInfo } from '../plan/plan.js';
import type { OutputSpec } from '../spec/files.js';
import { hasPlaceholder } from '../templates/placeholders.js';
import { type ExpandedTask, withItem } from './drafts.js';
import { pathTemplate } from './files.js';

function contentOf({ spec }: ExpandedTask): FileOutput['content'] {
  const isCommand = spec?.run !== undefined || spec?.as === 'script';
  return spec?.template || (isCommand && !spec.stdout) ? 'text' : 'table';
}

function outputOf(output: OutputSpec, draft: ExpandedTask): Output {
  const task = draft.name;
  if ('postgres' in output) {
    const { postgres, table, mode = 'replace', key = [] } = output;
    const destination = {
      env: postgres.env,
      table: withItem(table.text, draft),
      mode,
      key: key.map(({ text }) => text),
    };
    return { kind: 'postgres', task, place: table.place, ...destination };
  }
  const { path, description: _, sheet, table, ...rest } = output;
  const parts = Object.entries({ sheet, table }).flatMap(([key, field]) =>
    field ? [[key, withItem(field.text, draft)]] : [],
  );
  const options = { ...rest, ...Object.fromEntries(parts) };
  return { kind: 'file', task, content: contentOf(draft), path: pathTemplate(path, draft), options };
}

export function outputsOf(draft: ExpandedTask): Output[] {
  const { output = [], creates = [] } = draft.spec ?? {};
  const created = { kind: 'file', task: draft.name, content: 'created' } as const;
  return [
    ...output.map((each) => outputOf(each, draft)),
    ...creates.map((path) => ({ ...created, path: pathTemplate(path, draft), options: {} })),
  ];
}

/** `compiled` are the tasks whose columns are known. */
export function checkDatabaseOutputs(drafts: readonly ExpandedTask[], compiled: readonly TableInfo[]): Diagnostic[] {
  const errors: Diagnostic[] = [];
  const modes = new Map<string, DatabaseOutput['mode']>();
  for (const draft of drafts) {
    for (const { task, place, env, table, mode, key } of outputsOf(draft).filter((each) => each.kind === 'postgres')) {
      const report = (code: Diagnostic['code'], message: string, help: string): void =>
        void errors.push(error(code, message, place, help));
      if (contentOf(draft) !== 'table')
        report('conflicting-keys', 'only a table can be written to a database', 'give the task stdout and columns');
      if (hasPlaceholder(table)) report('invalid-value', "a table's name takes no parameter", 'write the name out');
      if ((mode === 'merge') !== key.length > 0)
        report(
          mode === 'merge' ? 'missing-key' : 'conflicting-keys',
          'key and mode: merge go together',
          'give both, or neither',
        );
      const other = modes.get(`${env} ${table.toLowerCase()}`);
      modes.set(`${env} ${table.toLowerCase()}`, mode);
      if (other && [other, mode].includes('replace'))
        report('output-conflict', `${table} is written twice, and replaced`, 'union the two tasks, or append both');
      const columns = compiled.find(({ name }) => name === task)?.columns;
      const missing = columns && key.find((name) => !findNamed(columns, name));
      if (columns && missing !== undefined)
        report(
          'unknown-column',
          `${task} has no column ${quoted(missing)} to merge on`,
          suggest(missing, columns, 'columns'),
        );
    }
  }
  return errors;
}
