// The keys of sources and outputs.
import * as s from './shape.js';
import type { SpecString } from './spec-string.js';

export const description = s.optional(s.plainText, 'What it is, for people. It never changes a result.');
const format = s.optional(
  s.oneOf('csv', 'tsv', 'json', 'jsonl', 'parquet', 'xlsx', 'duckdb'),
  "Default: what the file's extension says.",
);
const delimiter: s.Shape<string> = {
  schema: { title: 'one character, such as ";" or "\\t"', type: 'string', pattern: '^([^"\\r\\n]|\\\\t|tab)$' },
  read: (node) => s.plainText.read(node).replace(/^(\\t|tab)$/, '\t'),
};

const postgres = s.required(
  s.record({
    env: s.required(
      {
        ...s.plainText,
        schema: {
          title: 'the name of an environment variable, such as DATABASE_URL',
          type: 'string',
          pattern: '^[A-Za-z_]\\w*$',
        },
      },
      'The environment variable that holds the address.',
    ),
  }),
  'The PostgreSQL database, in place of a path.',
);

const columns = s.optional(
  s.lookup(
    'column',
    s.either(
      s.transform(s.type, (type) => ({ type, description: undefined })),
      s.record({ type: s.optional(s.type, "The column's type. Default: inferred."), description }),
    ),
  ),
  'Types by column name. They win over inferred ones.',
);

const fileSource = s.record({
  path: s.required(s.path, 'A file, a folder or a glob, relative to the pipeline or at `s3://`.'),
  columns,
  format,
  encoding: s.optional(
    s.plainText,
    'Such as `utf-8`, `windows-1250` or `shift_jis`. A byte-order mark wins. Default: detected.',
  ),
  delimiter: s.optional(delimiter, 'What separates the fields of a text file. Default: detected.'),
  header: s.optional(s.boolean, 'Whether the first row names the columns. Default: detected.'),
  skip: s.optional(s.integer(0), 'Lines to pass over before the header. Default: detected.'),
  header_rows: s.optional(s.integer(1), 'The rows that the header takes, with those of units. Default: detected.'),
  footer: s.optional(s.integer(0), 'Rows to leave out at the end, not counting empty ones. Default: detected.'),
  short_rows: s.optional(
    s.boolean,
    'Whether a row may leave off its last fields, which are then null. Default: detected.',
  ),
  quote: s.optional(s.oneOf('"', "'"), 'What a field may be enclosed in. Default: detected.'),
  escape: s.optional(
    s.oneOf('"', '\\'),
    'A backslash, or `"` where a quote inside quotes is doubled. Default: detected.',
  ),
  decimal: s.optional(s.oneOf('.', ','), 'The mark before the decimals of a number. Default: detected.'),
  date_format: s.optional(
    s.plainText,
    'How dates are written, such as `"%d/%m/%Y"` or `DD/MM/YYYY`. Default: detected.',
  ),
  nulls: s.optional(s.list(s.plainText), 'Texts that mean null, besides an empty field.'),
  keep_empty_rows: s.optional(s.boolean, 'In a text file, makes a row of nulls of a line such as `,,`.', false),
  sheet: s.optional(
    s.plainText,
    "A workbook's sheet, by name or by number from 1. Default: the first that is not hidden.",
  ),
  table: s.optional(s.plainText, 'The table of a DuckDB file that has several.'),
  rows: s.optional(
    s.plainText,
    'The key of a JSON document that holds the rows, as in `result.items`; or `.` for one row. Default: detected.',
  ),
  filename: s.optional(
    s.plainText,
    "Adds a column of this name, with the path of each row's file. `true` names it `filename`.",
  ),
  partitions: s.optional(s.boolean, 'Whether folders such as `year=2024` become columns.', true),
  description,
});

const databaseSource = s.record({
  postgres,
  table: s.optional(s.text, 'The table or view to read, as `name` or `schema.name`.'),
  query: s.optional(s.argument, "In place of a table: one query, in PostgreSQL's SQL."),
  columns,
  description,
});

const fileOutput = s.record({
  path: s.required(s.path, 'The file to write, relative to the pipeline.'),
  format,
  delimiter: s.optional(delimiter, 'What separates the fields of a text file.'),
  header: s.optional(s.boolean, 'Whether a text file starts with the column names. Default: true.', true),
  spreadsheet: s.optional(s.boolean, 'Adds a byte-order mark, and keeps cells that look like formulas as text.', false),
  sheet: s.optional(s.text, "The sheet of a workbook. Default: the task's name."),
  table: s.optional(s.text, "The table of a DuckDB file. Default: the task's name."),
  description,
});

const databaseOutput = s.record({
  postgres,
  table: s.required(s.text, 'The table to write, as `name` or `schema.name`. It is created if need be.'),
  mode: s.optional(
    s.oneOf('replace', 'append', 'merge'),
    'What becomes of the rows that it has. Default: `replace`.',
    'replace',
  ),
  key: s.optional(s.list(s.column, 1), 'For `merge`: the columns by which rows match.'),
  description,
});

/** A lone path stands for `{ path }`. */
function fileOrDatabase<F extends { readonly path: SpecString }, D>(
  file: s.Shape<F>,
  database: s.Shape<D>,
): s.Shape<F | D> {
  return s.either(
    s.transform(s.path, (path) => ({ path }) as F),
    s.byKey('postgres', database, file),
  );
}

export const sourceShape = s.shared('source', fileOrDatabase(fileSource, databaseSource));
export const outputShape = s.shared('output', fileOrDatabase(fileOutput, databaseOutput));

export type SourceSpec = s.Infer<typeof sourceShape>;
export type OutputSpec = s.Infer<typeof outputShape>;
