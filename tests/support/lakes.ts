// Projects with one source `s` of several files, for tests of folders, Parquet and JSON.
import { bareDuckDb, sqlText } from './duckdb.js';
import { Project } from './project.js';

export const jsonl = (...rows) => rows.map((row) => `${JSON.stringify(row)}\n`).join('');

/** A content that starts with `select` is written as Parquet. */
export async function put(project, files) {
  project.write(files);
  const copies = Object.entries(files)
    .filter(([, content]) => /^select /.test(content))
    .map(([name, sql]) => `copy (${sql}) to ${sqlText(project.path(name))} (format parquet, use_tmp_file false)`);
  if (copies.length > 0) await bareDuckDb(copies.join(';'));
  return project;
}

export function sourceOf(files, s = Object.keys(files)[0], sql = 'from s') {
  return put(new Project().spec({ sources: { s }, tasks: { t: { sql, output: 'out/o.json' } } }), files);
}

/** The rows of a run that passes, and its warnings as one text. */
export async function read(project, options = {}) {
  const { diagnostics } = await project.apply(options);
  return { rows: project.values('out/o.json'), said: diagnostics.map(({ message }) => message).join('\n') };
}

/** The first error of a run that fails. */
export async function refusal(project, options = {}) {
  const { diagnostics } = await project.tryApply(options);
  return diagnostics.find(({ severity }) => severity === 'error')?.message;
}
